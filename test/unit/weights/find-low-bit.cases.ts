/** Weights as real quantizers, pruners and exporters leave them. A matrix is a list of rows, one for each output. */
import { convert } from '../../support/for-size.js';
import { declared, Net, quantization } from '../../support/net.js';
import { seeded } from '../../support/random.js';
import { centre, factor } from '../../support/weight-parts.js';

const { fround } = Math;
const listOf = (length, item) => Array.from({ length }, (_, index) => item(index));
const mapped = (matrix, value) =>
  matrix.map((row, at) => row.map((weight, column) => fround(value(weight, at, column))));

/** With only so many significant bits: 11 in a float16, and 8 in a bfloat16. */
export function narrowed(value, bits = 11) {
  const step = 2 ** (Math.floor(Math.log2(Math.abs(value))) + 1 - bits);
  return value && Math.round(value / step) * step;
}

/** Bell-shaped weights, of which some columns lie off centre, as in a trained transformer. */
export function trained(rows = 96, columns = 256, seed = 1) {
  const { between } = seeded(seed);
  const bell = () => (between(-1, 1) + between(-1, 1) + between(-1, 1)) / 10;
  return listOf(rows, () => listOf(columns, (column) => fround(bell() + (column % 50 === 0 ? 0.15 : 0))));
}

/** Each weight but 0 becomes the nearest of `count` centres, which are new after each `rows` rows. */
export function clustered(matrix, count = 16, rows = Infinity) {
  return mapped(matrix, (weight, row) => {
    const level = Math.max(0, Math.min(count - 1, Math.floor((weight / 0.5 + 0.5) * count)));
    return weight && (level + 0.5 + centre(level + count * Math.floor(row / rows)) - count / 2) / (2 * count);
  });
}

/** BitNet's, in which rounding a small negative weight leaves −0. */
const ternary = (matrix) => mapped(matrix, (weight) => Math.max(-1, Math.min(1, Math.round(weight / 0.09))) * 0.09);
const signs = (matrix) => mapped(matrix, (weight) => (weight < 0 ? -1 : 1));
const gain = (column) => factor(column + 1000) * (column % 37 === 5 ? -1 : 1);
export const normed = (matrix, gainOf = gain) => mapped(matrix, (weight, _, column) => weight * gainOf(column));
const rowScaled = (matrix) => mapped(matrix, (weight, row) => weight * factor(row));
export const pruned = (matrix, below = 0.13) => mapped(matrix, (weight) => (Math.abs(weight) < below ? 0 : weight));
const masked = (matrix) => mapped(matrix, (weight) => weight * Number(Math.abs(weight) >= 0.13));

/** `(q − zero) × scale` for each `size` weights. The options round the scale, the zero point and the product. */
export function grouped(matrix, { bits = 4, size = 32, scale = narrowed, zero = Math.round, product = fround } = {}) {
  const top = 2 ** bits - 1;
  const quantize = (group) => {
    const low = Math.min(...group);
    const step = scale((Math.max(...group) - low) / top) || 1;
    const offset = zero(-low / step);
    return group.map((weight) =>
      product(fround(Math.max(0, Math.min(top, Math.round(weight / step + offset))) - offset) * step),
    );
  };
  return matrix.map((row) => listOf(row.length / size, (at) => quantize(row.slice(at * size, (at + 1) * size))).flat());
}

const stored = (net, shape, values, rest) => net.constant(shape, values, { name: 'weights', ...rest });
const transpose = (matrix) => matrix[0].map((_, column) => matrix.map((row) => row[column]));

export const dense = (matrix) =>
  declared([2, matrix[0].length], (net, x) =>
    net.dense(x, { filter: stored(net, [matrix.length, matrix[0].length], matrix.flat()) }),
  );

const matmul = (matrix) =>
  declared([1, 2, matrix[0].length], (net, x) =>
    net.op('BATCH_MATMUL', [x, stored(net, [matrix[0].length, matrix.length], transpose(matrix).flat())], {
      sizes: [1, 2, matrix.length],
    }),
  );

/** Each row is a window of 2×2 pixels. */
export const convolution = (matrix, depth = matrix[0].length / 4) =>
  declared([1, 3, 3, depth], (net, x) =>
    net.conv(x, { filter: stored(net, [matrix.length, 2, 2, depth], matrix.flat()) }),
  );

function embedding(matrix) {
  const net = new Net();
  const table = stored(net, [matrix.length, matrix[0].length], matrix.flat());
  return net.build(net.op('GATHER', [table, net.input([1, 6], 'INT32')], { sizes: [1, 6, matrix[0].length] }));
}

/** The matrix as int8 with a scale for each row, in a layer that `isInteger` or computes in float. */
function int8Dense(matrix, isInteger) {
  const scales = matrix.map((_, row) => factor(row) / 400);
  const steps = matrix.flat().map((weight) => Math.round(250 * weight));
  const int8 = (scale) => ({ type: 'INT8', quantization: quantization(scale) });
  return declared([2, matrix[0].length], (net, x) => {
    const filter = stored(net, [matrix.length, matrix[0].length], steps, int8(scales));
    if (!isInteger) return net.dense(x, { filter: net.op('DEQUANTIZE', [filter]) });
    const inputs = [net.op('QUANTIZE', [x], int8(1 / 64)), filter, undefined];
    return net.op('DEQUANTIZE', [
      net.op('FULLY_CONNECTED', inputs, { sizes: [2, matrix.length], options: {}, ...int8(1 / 16) }),
    ]);
  });
}

/** The result for TFLite Micro in three fifths of the arena that it takes whole. */
export function inSlices(bytes) {
  const { arenaBytes } = convert(bytes, { target: 'tflm' }).report.firmware;
  return convert(bytes, { target: 'tflm', maxArena: Math.round(0.6 * arenaBytes) });
}

const COLUMNS = ['column-scales'];
const GROUPS = ['table-groups'];
const OFFSETS = ['offsets', 'narrow-scales'];
const large = () => trained(256, 256);
const withDeadParts = (matrix) =>
  mapped(matrix, (weight, row, column) => (row % 40 === 0 || column === 7 ? 0 : weight));

/**
 * `most` is the bits for each weight on `portable`, with tables and scales, and `features` are its label's. A case with
 * `needsSnap` has no exact form. `isLookup` marks an embedding, which TFLite Micro leaves. A matmul's
 * filter has its channels last, and is not sliced.
 */
export const FORM_CASES = {
  'clusters after a norm': { most: 4.4, features: COLUMNS, model: () => dense(normed(clustered(trained()))) },
  '32 clusters after a norm': { most: 5.4, features: COLUMNS, model: () => dense(normed(clustered(trained(), 32))) },
  'signs after a norm': { most: 1.4, features: COLUMNS, model: () => dense(normed(signs(trained()))) },
  'ternary weights with both zeros after a norm': {
    most: 2,
    features: COLUMNS,
    needsSnap: true,
    model: () => dense(normed(ternary(trained()))),
  },
  'signs with a scale for each row, after a norm': {
    most: 1.5,
    features: COLUMNS,
    model: () => dense(normed(rowScaled(signs(trained())))),
  },
  'clusters between a norm and a scale for each row': {
    most: 4.5,
    features: COLUMNS,
    needsSnap: true,
    model: () => dense(rowScaled(normed(clustered(trained())))),
  },
  'the same with dead rows and columns, and a gain of 0': {
    most: 5.5,
    features: COLUMNS,
    needsSnap: true,
    model: () =>
      dense(rowScaled(normed(clustered(withDeadParts(trained()), 15), (column) => (column === 0 ? 0 : gain(column))))),
  },
  'a grid with an offset for each row, after a norm': {
    most: 4.7,
    features: ['offsets', 'column-scales'],
    needsSnap: true,
    model: () => dense(normed(grouped(trained(), { size: 256, zero: fround }), factor)),
  },
  'a matmul after a norm': {
    most: 4.4,
    features: COLUMNS,
    canSlice: false,
    model: () => matmul(normed(clustered(trained()))),
  },
  'a convolution after a norm': {
    most: 4.2,
    features: COLUMNS,
    model: () => convolution(normed(clustered(trained()), (column) => gain(column % 64))),
  },
  'a table for each 16 rows, and fewer in the last': {
    most: 4.2,
    features: GROUPS,
    model: () => dense(clustered(trained(100), 16, 16)),
  },
  'a table for each third of a matmul': {
    most: 4.1,
    features: GROUPS,
    canSlice: false,
    model: () => matmul(clustered(trained(), 16, 32)),
  },
  'a table for each 16 rows, after a norm': {
    most: 4.5,
    features: [...COLUMNS, ...GROUPS],
    model: () => dense(normed(clustered(trained(), 16, 16))),
  },
  'a table for each 8 rows, under a folded batch norm': {
    most: 4.4,
    features: GROUPS,
    needsSnap: true,
    model: () => convolution(rowScaled(clustered(trained(), 16, 8))),
  },
  "GPTQ's groups": { most: 4.8, features: OFFSETS, blockSize: 32, model: () => dense(grouped(trained())) },
  'groups of 3 bits with scales in bfloat16': {
    most: 3.4,
    features: OFFSETS,
    blockSize: 64,
    model: () => dense(grouped(large(), { bits: 3, size: 64, scale: (step) => narrowed(step, 8) })),
  },
  'groups with scales in float32': {
    most: 5.3,
    features: OFFSETS,
    blockSize: 32,
    model: () => dense(grouped(trained(), { scale: fround })),
  },
  "HQQ's groups, with fractional zero points": {
    most: 3.1,
    features: OFFSETS,
    blockSize: 32,
    model: () => dense(grouped(trained(), { bits: 2, zero: narrowed })),
  },
  'groups under a folded batch norm': {
    most: 5.3,
    features: OFFSETS,
    blockSize: 32,
    needsSnap: true,
    model: () => dense(rowScaled(grouped(trained()))),
  },
  'groups down the columns of a matmul': {
    most: 4.8,
    features: OFFSETS,
    blockSize: 32,
    canSlice: false,
    model: () => matmul(grouped(trained())),
  },
  'groups with dead rows': {
    most: 4.8,
    features: OFFSETS,
    blockSize: 32,
    model: () => dense(grouped(withDeadParts(trained()))),
  },
  'pruned weights': { most: 8.5, model: () => dense(pruned(trained(97, 255))) },
  'a pruned convolution': { most: 8.5, model: () => convolution(pruned(trained())) },
  'weights times a mask, which leaves −0': { most: 8.5, needsSnap: true, model: () => dense(masked(trained())) },
  'pruned weights of 16 bits': {
    most: 4.8,
    model: () => dense(mapped(pruned(trained()), (weight) => narrowed(weight))),
  },
  'pruned clusters': { most: 2, model: () => dense(clustered(pruned(large()))) },
  'pruned clusters after a norm': {
    most: 2.1,
    features: COLUMNS,
    model: () => dense(normed(clustered(pruned(large())))),
  },
  'pruned clusters with a table for each 64 rows': {
    most: 2.1,
    features: GROUPS,
    model: () => dense(clustered(pruned(large()), 16, 64)),
  },
  'pruned int8 weights in a float layer': { most: 3.1, model: () => int8Dense(pruned(trained()), false) },
  'a pruned int8 layer': { most: 3, on: 'litert-builtin', model: () => int8Dense(pruned(trained()), true) },
  'an embedding with column scales': {
    most: 4.2,
    features: COLUMNS,
    isLookup: true,
    model: () => embedding(normed(clustered(large()))),
  },
  'an embedding with a table for each 16 rows': {
    most: 4.2,
    features: GROUPS,
    isLookup: true,
    model: () => embedding(clustered(large(), 16, 16)),
  },
  'an embedding in groups': {
    most: 4.8,
    features: OFFSETS,
    blockSize: 32,
    isLookup: true,
    model: () => embedding(grouped(large())),
  },
  'a pruned embedding': { most: 8.6, isLookup: true, model: () => embedding(pruned(trained(256, 250))) },
};

/** Grouped in PyTorch's order of a filter's axes, and then given the order of an export. */
function transposedGroups() {
  const rows = grouped(trained(32, 9 * 128), { size: 128 });
  const values = rows.flatMap((row) => row.map((_, at) => row[(at % 128) * 9 + Math.floor(at / 128)]));
  return declared([1, 3, 3, 128], (net, x) => net.conv(x, { filter: stored(net, [32, 3, 3, 128], values) }));
}

/** Quantized weights that fit no form, with what the report must say of them. */
export const UNFIT_CASES = {
  'products in float16': [/rounded to 16 bits/, () => dense(grouped(trained(), { product: narrowed }))],
  'products in bfloat16': [
    /rounded to 16 bits/,
    () => dense(grouped(trained(), { size: 128, product: (weight) => narrowed(weight, 8) })),
  ],
  'groups after a norm': [/norm folded into its columns/, () => dense(normed(grouped(trained())))],
  "groups along PyTorch's axes": [/PyTorch's order/, transposedGroups],
  'a table for each group': [
    /no levels in common/,
    () =>
      dense(
        mapped(trained(), (weight, row, column) =>
          centre(Math.round(20 * weight) + 99 * (8 * row + (column >> 5) + 1)),
        ),
      ),
  ],
};

const mixed = (bits) => Math.imul(bits ^ (bits >>> 15), 0x9e3779b1);
const scrambled = (index) => mixed(mixed(index + 1)) >>> 16;
const isKept = (index) => scrambled(index) % 10 === 0;

/** The weights of fixtures/format-3 by their index: matrices of 128 × 128, of which the last is an embedding. */
export const FROZEN_FORMS = {
  columns: (index) =>
    fround(Math.sqrt(2 + (scrambled(index) % 4) + 5 * (index >> 11))) * fround(Math.sqrt(2 + (index % 128) / 100)),
  offsets: (index) =>
    ((scrambled(index) % 4) - (scrambled(index >> 5) % 4)) * (0.5 + (scrambled(index >> 5) % 999) / 1024),
  pruned: (index) => (isKept(index) ? Math.sqrt(2 + index) : 0),
  'pruned clusters': (index) => (isKept(index) ? Math.sqrt(2 + (index % 31)) : 0),
  'pruned rows': (index) => (isKept(index) ? Math.sqrt(3 + index) : 0),
};
