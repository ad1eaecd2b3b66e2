import { bytesOf } from '../../../../src/bits/views.js';
import { TFLITE } from '../../../../src/format/tflite-tables.js';
import { edited } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { MICRO } from '../../../support/single-operators.js';

/** A dense layer that stores every other weight of each row. */
function sparseLayer() {
  const bytes = declared([1, 8], (net, x) => net.dense(x, { filter: net.constant([4, 8], 0, { name: 'filter' }) }));
  const vector = (count, at) => ({ values: Array.from({ length: count }, (_, index) => at(index)) });
  const columns = {
    format: 1,
    arraySegmentsType: 1,
    arraySegments: vector(5, (row) => 4 * row),
    arrayIndicesType: 1,
    arrayIndices: vector(16, (index) => 2 * (index % 4)),
  };
  return edited(bytes, ({ subgraphs: [{ tensors }], buffers, operatorCodes }) => {
    const filter = tensors.find(({ name }) => name === 'filter');
    const dimMetadata = [{ denseSize: 4 }, columns].map((level) => TFLITE.create('DimensionMetadata', level));
    filter.sparsity = { traversalOrder: [0, 1], dimMetadata };
    buffers[filter.buffer].data = bytesOf(Float32Array.from(vector(16, Math.sin).values));
    operatorCodes[0].version = 8;
  });
}

export const LEGALIZE_CASES = {
  'a sparse filter': { model: sparseLayer, rewrittenOn: MICRO },
};
