import { describe, expect, test } from 'vitest';
import { readModel, unpack } from '../../src/index.js';
import { FUSION_CASES } from '../support/all-cases.js';
import { fixture } from '../support/files.js';
import { convert } from '../support/for-size.js';
import { operatorsOf } from '../support/models.js';

describe('tflm-xnor', () => {
  test.each([
    ['not zero padding where the window overhangs', ['LceQuantize', 'LceBconv2d']],
    ['not a ReLU with zero padding', ['LceQuantize', 'LceBconv2d']],
    ['no thresholds with zero padding', ['LceQuantize', 'LceBconv2d', 'LceBconv2d']],
    ['groups of whole words are split', ['LceQuantize', 'LceBconv2d']],
  ])("takes none of LCE's detours: %s", (name, operators) => {
    const { bytes } = convert(FUSION_CASES[name].model(), { target: 'tflm-xnor' });
    expect(operatorsOf(bytes)).toEqual(operators);
    expect(convert(bytes).report).toMatchObject({ target: 'tflm-xnor', unchanged: 'it is packed already' });
  });
});

test.each(['chain-by-lce', 'format-1/digits-portable', 'format-1/digits-lce', 'format-1/digits-tflm'])(
  '%s unpacks to builtin operators and stored filters',
  (name) => {
    const { operators, metadata } = readModel(unpack(fixture(name)).bytes);
    expect(operators.filter(({ isCustom }) => isCustom)).toEqual([]);
    expect(operators.filter(({ name, inputs }) => /CONV|FULLY/.test(name) && !inputs[1].data)).toEqual([]);
    expect(metadata.map((entry) => entry.name)).not.toContain('BITPACK_METADATA');
  },
);

test('a file moves from any target to any other, and loses no binary layer', () => {
  for (const from of ['portable', 'lce', 'tflm']) {
    for (const target of ['portable', 'lce', 'tflm'].filter((other) => other !== from)) {
      const { report } = convert(fixture(`format-1/digits-${from}`), { target });
      const direct = convert(fixture('digits'), { target }).report;
      expect(report.packed.map(({ execution }) => execution)).toEqual(direct.packed.map(({ execution }) => execution));
      expect(report.runtime).toBe(direct.runtime);
    }
  }
});
