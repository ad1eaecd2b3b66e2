import { bytesOf } from '../../../../src/bits/views.js';
import { TFLITE } from '../../../../src/format/tflite-tables.js';
import { edited } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { MICRO } from '../../../support/single-operators.js';

/** A dense layer that stores every `step`th weight of each row. */
export function sparseLayer(rows = 4, length = 8, step = 2) {
  const kept = length / step;
  const bytes = declared([1, length], (net, x) =>
    net.dense(x, { filter: net.constant([rows, length], 0, { name: 'filter' }) }),
  );
  const vector = (count, at) => ({ values: Array.from({ length: count }, (_, index) => at(index)) });
  const columns = {
    format: 1,
    arraySegmentsType: 1,
    arraySegments: vector(rows + 1, (row) => kept * row),
    arrayIndicesType: 1,
    arrayIndices: vector(rows * kept, (index) => step * (index % kept)),
  };
  return edited(bytes, ({ subgraphs: [{ tensors }], buffers, operatorCodes }) => {
    const filter = tensors.find(({ name }) => name === 'filter');
    const dimMetadata = [{ denseSize: rows }, columns].map((level) => TFLITE.create('DimensionMetadata', level));
    filter.sparsity = { traversalOrder: [0, 1], dimMetadata };
    buffers[filter.buffer].data = bytesOf(Float32Array.from(vector(rows * kept, Math.sin).values));
    operatorCodes[0].version = 8;
  });
}

export const LEGALIZE_CASES = {
  'a sparse filter': { model: () => sparseLayer(), rewrittenOn: MICRO },
};
