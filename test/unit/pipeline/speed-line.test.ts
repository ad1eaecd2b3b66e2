import { describe, expect, test } from 'vitest';
import { convert as convertByDefault } from '../../../src/index.js';
import { FUSION_CASES } from '../../support/all-cases.js';
import { fixture } from '../../support/files.js';
import { convert, toLce } from '../../support/for-size.js';
import { SPEED_CASES } from '../passes/speed/write-fast-forms.cases.js';

test('the report speaks of XNOR kernels only where a layer runs on them', () => {
  const speeds = ['a sign chain', 'not a lone sign'].map((name) => toLce(FUSION_CASES[name].model()).report.speed);
  expect(speeds.map((speed) => /runs? on XNOR kernels/.test(speed))).toEqual([true, false]);
});

describe("the report's speed line", () => {
  const lineOf = (bytes, options) => convert(bytes, options).report.speed;
  const factorOf = (line) => Number(/^about ([\d.]+) times the original's time/.exec(line)[1]);

  test('gives an estimate for this result, and says what would be faster', () => {
    const [small, fast] = ['size', 'speed'].map((prefer) => lineOf(fixture('digits'), { prefer }));
    expect(small).toMatch(/5 weight tensors are decoded on each run; --prefer speed would be faster/);
    expect(fast).toMatch(/5 weight tensors are decoded once/);
    expect(fast).not.toMatch(/--prefer/);
    expect(factorOf(small)).toBeGreaterThan(2.5);
    expect(factorOf(fast)).toBeLessThan(2);
  });

  test('expects no loss of a layer that sums in int8', () => {
    const [inInt8, inFloat] = ['a dense layer on signs', 'a dense layer on floats'].map((name) =>
      factorOf(lineOf(SPEED_CASES[name].model(), { prefer: 'speed' })),
    );
    expect(inInt8).toBeLessThan(1.2);
    expect(inFloat).toBeGreaterThan(1.25 * Math.max(1, inInt8));
  });

  test('starts from the time of a file that is packed already', () => {
    const { bytes, report } = convert(fixture('digits'), { prefer: 'speed' });
    const { after } = report.time;
    expect(convertByDefault(bytes).report.time).toEqual({ before: after, after, unit: 'seconds' });
  });

  test('names XNOR kernels only where a layer runs on one', () => {
    expect(lineOf(fixture('digits'), { target: 'lce' })).toMatch(
      /time; 4 layers run on XNOR kernels; 1 weight tensor is decoded on each run$/,
    );
    expect(lineOf(fixture('digits'), { target: 'tflm' })).toMatch(
      /time; 5 weight tensors are decoded on each run, into the arena$/,
    );
  });
});
