import { describe, expect, test } from 'vitest';
import { readModel, unpack } from '../../../../src/index.js';
import { fixture } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { declared } from '../../../support/net.js';
import { SPEED_CASES } from '../speed/write-fast-forms.cases.js';

const namesOf = (bytes) => readModel(bytes).tensors.map(({ name }) => name);
const repeated = (names) => names.filter((name, index) => names.indexOf(name) !== index);

describe('tensor names', () => {
  test.each(['portable', 'lce', 'tflm', 'tflm-xnor'])('are unique across the subgraphs on %s', (target) => {
    const { bytes } = convert(fixture('digits'), { target, prefer: 'speed' });
    expect(repeated(namesOf(bytes))).toEqual([]);
    expect(repeated(namesOf(unpack(bytes).bytes))).toEqual([]);
  });

  test('differ where two layers store one filter in two ways', () => {
    const original = declared([1, 6, 6, 32], (net, x) => {
      const filter = net.signs([32, 3, 3, 32], { name: 'shared' });
      return [net.conv(net.binarize(x), { filter }), net.conv(x, { filter })];
    });
    expect(namesOf(convert(original, { target: 'lce' }).bytes).filter((name) => name.startsWith('shared'))).toEqual([
      'shared',
      'shared.1',
    ]);
  });

  test('that the input repeats stay, and no more are repeated', () => {
    const original = SPEED_CASES['two signatures'].model();
    const repeatedBefore = repeated(namesOf(original));
    const repeatedAfter = repeated(namesOf(convert(original, { prefer: 'speed' }).bytes));
    expect(repeatedAfter).toContain('input_1');
    expect(repeatedAfter.filter((name) => !repeatedBefore.includes(name))).toEqual([]);
  });
});
