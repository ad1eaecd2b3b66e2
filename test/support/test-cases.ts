/** What `npm test` checks of each kind of case. all-cases.ts describes the kinds. */
import { describe, expect, test } from 'vitest';
import { readModel, unpack } from '../../src/index.js';
import { findProblems } from '../../src/runtimes/problems.js';
import { targetNamed } from '../../src/targets.js';
import { convert, toLce } from './for-size.js';
import { operatorsOf, sameBytes } from './models.js';
import { refusalsOf } from './refusals.js';

function expectFusion({ model, operators, note: reason }) {
  const { bytes, report } = toLce(model());
  expect(operatorsOf(bytes)).toEqual(operators);
  if (reason) expect(report.packed.at(-1).note).toMatch(reason);
  for (const { execution, note = '' } of report.packed)
    expect(note).toMatch(execution === 'binary' ? /^$|^split into its (?!1 )/ : /./);
  // Words that unpacking cannot follow would be opened bit by bit.
  expect(operatorsOf(unpack(bytes).bytes)).not.toContain('RIGHT_SHIFT');
}

function expectLegalized({ model, rewrittenOn, packs }) {
  const original = model();
  for (const target of ['portable', 'lce', 'tflm']) {
    const { bytes, report } = convert(original, { target });
    expect([report.warnings, findProblems(readModel(bytes), targetNamed(target))], target).toEqual([[], []]);
    expect(sameBytes(convert(bytes, { target }).bytes, bytes), `${target}, twice`).toBe(true);
    if (!packs) expect(sameBytes(bytes, original), target).toBe(!rewrittenOn.includes(target));
  }
}

function expectWarning([model, words]) {
  const { report } = convert(model(), { target: 'tflm' });
  expect(report.warnings).toEqual([expect.stringContaining(`TFLite Micro ${words}`)]);
  expect(report.runtime).toContain('not as it is');
  expect(report.unchanged).toBeDefined();
}

function expectRefusal({ model, options, refusal, skipped }) {
  if (refusal) expect(refusalsOf(model(), { target: 'lce', ...options })).toContain(refusal);
  else expect(convert(model(), options).report.skipped).toMatchObject([{ reason: expect.stringMatching(skipped) }]);
}

const KINDS = {
  FUSION_CASES: ['on lce', expectFusion],
  LEGALIZE_CASES: ['an exact rewrite', expectLegalized],
  WARNED_CASES: ['no exact rewrite', expectWarning],
  NEAR_MISSES: ['a near miss', expectRefusal],
};

/** Declares a test for each case in the tables that a `*.cases.ts` exports. */
export function testCases(tables) {
  for (const [name, [title, check]] of Object.entries(KINDS))
    if (tables[name]) describe(title, () => test.each(Object.entries(tables[name]))('%s', (_, each) => check(each)));
}

/** A second conversion must not take what the first one refused. */
export function testConvertedTwice(nearMisses) {
  test.each(Object.entries(nearMisses))('%s is the same after a second conversion', (_, { model }) => {
    const { bytes } = toLce(model());
    expect(operatorsOf(toLce(bytes).bytes)).toEqual(operatorsOf(bytes));
  });
}
