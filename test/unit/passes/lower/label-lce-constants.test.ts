import { describe, expect, test } from 'vitest';
import { inspect } from '../../../../src/index.js';
import { convert } from '../../../support/for-size.js';
import { LCE_CASES } from '../lift/lift-lce-operators.cases.js';

describe('lce', () => {
  test('a packed input and a packed constant are labelled too', () => {
    const labels = (name) =>
      inspect(convert(LCE_CASES[name].model()).bytes).tensors.flatMap(({ logicalShape }) => logicalShape?.at(-1) ?? []);
    expect(labels('a packed input, pooled')).toEqual([40, 40, 40]);
    expect(labels('a packed constant that is no filter')).toEqual([40]);
  });
});
