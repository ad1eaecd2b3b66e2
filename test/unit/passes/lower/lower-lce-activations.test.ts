import { describe, expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { fixture } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './lower-lce-activations.cases.js';

testCases(cases);

describe('lce', () => {
  test.each(['chain-by-lce', 'chain-lce-0.3'])(
    'every packed tensor of %s is labelled with its true channels',
    (name) => {
      const { bytes, report } = convert(fixture(name));
      const words = readModel(bytes)
        .operators.filter((operator) => operator.name === 'LceBconv2d')
        .map(({ inputs }) => inputs.slice(0, 2));
      expect(report.target).toBe('lce');
      expect(words.map((pair) => pair.map(({ label }) => label.logicalShape.at(-1)))).toEqual(
        [33, 70, 45, 64].map((count) => [count, count]),
      );
      expect(
        readModel(bytes).tensors.filter((tensor) => tensor.type === 'INT32' && !tensor.data && !tensor.label),
      ).toEqual([]);
    },
  );
});
