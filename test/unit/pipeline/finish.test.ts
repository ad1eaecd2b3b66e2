import { expect, onTestFinished, test } from 'vitest';
import { convert, readModel } from '../../../src/index.js';
import { LIMITS } from '../../../src/limits.js';
import { fixture } from '../../support/files.js';

test('a result that is past the limits of the reader gets a warning', () => {
  const { operators } = LIMITS;
  onTestFinished(() => Object.assign(LIMITS, { operators }));
  const count = readModel(convert(fixture('digits')).bytes).operators.length;
  LIMITS.operators = count;
  expect(convert(fixture('digits')).report.warnings).toEqual([]);
  LIMITS.operators = count - 1;
  const { bytes, report } = convert(fixture('digits'));
  expect(report.warnings).toEqual([expect.stringContaining('keep the original')]);
  expect(() => readModel(bytes)).toThrow('past a limit');
});
