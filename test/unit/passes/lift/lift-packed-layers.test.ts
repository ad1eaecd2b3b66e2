import { describe, expect, test } from 'vitest';
import { readFlexOptions, writeFlexOptions } from '../../../../src/format/flex-options.js';
import { writeModel } from '../../../../src/graph/write-model.js';
import { convert, readModel, unpack } from '../../../../src/index.js';
import { verify } from '../../../../src/node.js';
import { fixture } from '../../../support/files.js';
import { countOf, errorOf, filtersOf } from '../../../support/models.js';
import { FROZEN_LAYERS, packedLayerModel } from '../../../support/packed-layer-cases.js';

const toMicro = (bytes, options) => convert(bytes, { target: 'tflm-xnor', ...options });
const dense = (channels, more) => packedLayerModel({ kind: 'dense', input: [1, 256], channels, bits: 3, ...more });

test.each(Object.entries(FROZEN_LAYERS))('%s opens whole', async (file, layer) => {
  const original = packedLayerModel(layer);
  expect(countOf(fixture(file), 'BitpackLayer')).toBe(1);
  expect(filtersOf(unpack(fixture(file)).bytes)).toEqual(filtersOf(original));
  expect((await verify(original, fixture(file))).status).toBe('passed');
});

describe('a damaged BitpackLayer is refused', () => {
  const option = (name, value) => (operator) => {
    const options = Object.fromEntries(readFlexOptions(operator.fields.customOptions, 'the test'));
    operator.fields.customOptions = writeFlexOptions({ ...options, [name]: value });
  };
  test.each([
    ['has no constant words that fit its options', option('bits', 2)],
    ['has an index out of range', option('entries', 5)],
    ['needs finite, constant tables', option('channels_per_table', 1)],
    ['needs finite, constant scales', option('block_size', 32)],
    ['has an unknown activation or padding', option('fused_activation_function', 4)],
    ['has an option "groups" that is unknown or out of range', option('groups', 2)],
    ['lacks an input, its filter, or the option layer', option('layer', 9)],
  ])('%s', (message, damage) => {
    const model = readModel(toMicro(dense(128)).bytes);
    damage(model.operators[0]);
    const error = errorOf(() => unpack(writeModel(model)));
    expect([error.code, error.message]).toEqual(['INVALID_MODEL', expect.stringContaining(message)]);
  });
});
