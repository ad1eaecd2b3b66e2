/** Models for the fast forms of `portable`. */

import { CONTROL_DEPENDENCIES, encodeControlEdges } from '../../../../src/format/foreign-metadata.js';
import { optionsFor } from '../../../../src/graph/operator-options.js';
import { readModel } from '../../../../src/index.js';
import { expandOnce } from '../../../../src/passes/speed/expand-once.js';
import { expandedFilters } from '../../../../src/passes/speed/expanded-tensors.js';
import { matchFloatLayer } from '../../../../src/passes/speed/float-layer.js';
import { canTake } from '../../../../src/passes/speed/product-forms.js';
import { writeProducts } from '../../../../src/passes/speed/write-products.js';
import { passesFor } from '../../../../src/pipeline/passes.js';
import { rewrite } from '../../../../src/pipeline/rewrite.js';
import { targetNamed } from '../../../../src/targets.js';
import { withMetadata } from '../../../support/models.js';
import { declared, Net, quantization, RELU, RELU6, SAME, VALID } from '../../../support/net.js';

/** Converts to `portable` with another pass in place of the one that writes the fast forms. */
export function convertWith(bytes, run, options = {}) {
  const target = targetNamed('portable');
  const passes = passesFor(target).map((pass) => (pass.name === 'writeFastForms' ? { ...pass, run } : pass));
  return rewrite(bytes, readModel(bytes), target, { prefer: 'size', ...options }, passes).bytes;
}

/** Those that hold the image's size are in older files, and must still be read back. */
const PRODUCTS = [
  ...[0, 1, 2].flatMap((summedAxes) => ['lines', 'pixels', 'swapped'].map((rows) => ({ summedAxes, rows }))),
  ...['pixels', 'swapped'].map((rows) => ({ summedAxes: 0, rows, takesAnySize: true })),
  ...['lines', 'swapped'].map((rows) => ({ summedAxes: 0, rows, takesAnySize: true, slicesByStride: true })),
  ...['lines', 'swapped'].map((rows) => ({ summedAxes: 0, rows, hasSpareRow: true })),
];

function suits(layer, product, isSizeFixed) {
  if (!canTake(layer, product)) return false;
  if (layer.filter.shape.length === 2) return !product.takesAnySize;
  if (product.hasSpareRow || (product.slicesByStride && Math.max(...layer.stride) === 1)) return false;
  return isSizeFixed || product.rows === 'lines' || product.takesAnySize;
}

/** Gives the first filter the first form, and so on, whatever is fastest. Forms that a layer cannot take are left out. */
export function inEveryForm(bytes, isSizeFixed = true) {
  const forms = [];
  const converted = convertWith(bytes, ({ scopes: [scope] }) => {
    const matrices = expandedFilters(scope.subgraph.operators).flatMap((filter, index) => {
      const product = PRODUCTS[index % PRODUCTS.length];
      if (!suits(matchFloatLayer(filter.soleConsumer), product, isSizeFixed)) return [];
      forms.push(product);
      return writeProducts(scope, filter, product);
    });
    expandOnce(scope, new Set(matrices), new Set());
  });
  return { bytes: converted, forms };
}

const bias = (channel) => (channel % 5) / 4 - 0.5;
const conv = (net, x, options) => net.conv(x, { channels: 24, padding: SAME, bias, ...options });

/** One layer for each form, side by side. */
const sideBySide = (sizes, layer) => () => declared(sizes, (net, x) => PRODUCTS.map(() => layer(net, x)));
const window = (options) => sideBySide([1, 12, 13, 20], (net, x) => conv(net, x, options));

/** `forms` is how many of them the layer can take. */
export const WINDOW_CASES = {
  '3 × 3, SAME': { forms: 10, model: window({ activation: RELU }) },
  '3 × 3, VALID': { forms: 10, model: window({ padding: VALID, activation: RELU6 }) },
  '2 × 2, VALID': { forms: 10, model: window({ kernel: [2, 2], padding: VALID }) },
  '4 × 4, SAME, which pads unevenly': { forms: 5, model: window({ kernel: [4, 4] }) },
  '2 × 3, SAME': { forms: 7, model: window({ kernel: [2, 3] }) },
  '1 × 5': { forms: 7, model: window({ kernel: [1, 5] }) },
  '3 × 1': { forms: 5, model: window({ kernel: [3, 1] }) },
  '1 × 1': { forms: 5, model: window({ kernel: [1, 1], padding: VALID, channels: 40 }) },
  '7 × 7, more places than a CONCATENATION takes': { forms: 10, model: window({ kernel: [7, 7], channels: 4 }) },
  'stride 2, SAME': { forms: 5, model: window({ stride: [2, 2] }) },
  'stride 3, VALID': { forms: 7, model: window({ stride: [3, 3], padding: VALID }) },
  'stride 2 in height': { forms: 7, model: window({ stride: [2, 1] }) },
  'stride 2 in width': { forms: 5, model: window({ stride: [1, 2] }) },
  '1 × 1 with stride 2': { forms: 7, model: window({ kernel: [1, 1], stride: [2, 2], padding: VALID, channels: 40 }) },
  '3 × 3 with dilation': { forms: 10, model: window({ dilation: [2, 3] }) },
  '2 × 2 with an even dilation': { forms: 10, model: window({ kernel: [2, 2], dilation: [2, 4] }) },
  '2 × 2 with an odd dilation in height': { forms: 7, model: window({ kernel: [2, 2], dilation: [3, 2] }) },
  'stride 2 with dilation, VALID': { forms: 7, model: window({ stride: [2, 2], dilation: [3, 2], padding: VALID }) },
  '3 × 3 in two groups': { forms: 5, model: window({ groups: 2, activation: RELU }) },
  'stride 2 in ten groups': { forms: 5, model: window({ groups: 10, channels: 400, stride: [2, 2] }) },
  'a window larger than the image': { forms: 10, model: sideBySide([1, 2, 1, 20], conv) },
  'any batch': { forms: 10, model: sideBySide([-1, 6, 5, 20], conv) },
  'a dense layer': { forms: 4, model: sideBySide([1, 70], (net, x) => net.dense(x, { bias })) },
  'a dense layer on a sequence, with a ReLU and no bias': {
    forms: 4,
    model: sideBySide([1, 5, 70], (net, x) => net.dense(x, { activation: RELU })),
  },
  'a dense layer that flattens': {
    forms: 4,
    model: sideBySide([1, 6, 35], (net, x) => net.op('FULLY_CONNECTED', [x, net.signs([16, 70])], { sizes: [3, 16] })),
  },
};

/** Two binary convolutions with a residual sum, the second padded with ones where the size is known. */
function block(net, x) {
  const first = conv(net, x);
  const signs = net.binarize(first);
  const second = x.isStatic ? conv(net, net.pad(signs, [1, 1, 1, 1], 1), { padding: VALID }) : conv(net, signs);
  return net.op('ADD', [first, second]);
}

function globalMean(net, x) {
  return net.op('MEAN', [x, net.ints([1, 2])], { sizes: [x.dynamicShape[0], x.shape[3]] });
}

function twoSignatures() {
  const first = new Net();
  const nets = [first, new Net(2, first.model)];
  for (const [index, net] of nets.entries()) {
    const x = net.input([1, 6 + index, 6, 20]);
    const y = block(net, x);
    net.subgraph.outputs.push(y);
    const [inputs, outputs] = Object.entries({ x, y }).map(([name, tensor]) => [{ source: { name }, tensor }]);
    net.model.signatures.push({ source: { signatureKey: `key${index}` }, subgraph: net.subgraph, inputs, outputs });
  }
  return first.build();
}

function variable(net, sharedName) {
  const resource = net.emit.tensor('handle', { type: 'RESOURCE', shape: [] });
  net.emit.operator('VAR_HANDLE', [], [resource], optionsFor('VAR_HANDLE', { sharedName }));
  return resource;
}

/** A running sum, in a variable with the name that a filter's would get. It starts from a value that is computed. */
function runningSum() {
  const net = new Net();
  const start = new Net(2, net.model);
  start.emit.operator('ASSIGN_VARIABLE', [variable(start, 'w1'), start.op('NEG', [start.constant([4, 48], 1)])], []);
  net.emit.operator('CALL_ONCE', [], [], optionsFor('CALL_ONCE', { initSubgraphIndex: 1 }));
  const y = net.dense(net.input([4, 64]), { channels: 48 });
  const resource = variable(net, 'w1');
  const sum = net.op('ADD', [net.op('READ_VARIABLE', [resource], { sizes: [4, 48] }), y]);
  net.emit.operator('ASSIGN_VARIABLE', [resource, sum], []);
  return net.build(sum);
}

function branches() {
  const net = new Net();
  const x = net.input([1, 6, 6, 20]);
  for (const seed of [2, 3]) {
    const branch = new Net(seed, net.model);
    branch.subgraph.outputs.push(conv(branch, branch.input(x.shape)));
  }
  const sum = net.op('SUM', [x, net.ints([0, 1, 2, 3])], { sizes: [] });
  const condition = net.op('GREATER', [sum, 0], { sizes: [], type: 'BOOL' });
  const options = { thenSubgraphIndex: 1, elseSubgraphIndex: 2 };
  return net.build(net.op('IF', [condition, x], { sizes: [1, 6, 6, 24], options }));
}

function loop() {
  const net = new Net();
  const [condition, body] = [2, 3].map((seed) => new Net(seed, net.model));
  const [[turn], [count, state]] = [condition, body].map((each) => [each.input([]), each.input([4, 64])]);
  condition.subgraph.outputs.push(condition.op('LESS', [turn, 3], { sizes: [], type: 'BOOL' }));
  body.subgraph.outputs.push(body.op('ADD', [count, 1]), body.dense(state, { channels: 64, scale: () => 1 / 8 }));
  const results = [[], [4, 64]].map((shape) => net.emit.tensor('result', { type: 'FLOAT32', shape }));
  const fields = optionsFor('WHILE', { condSubgraphIndex: 1, bodySubgraphIndex: 2 });
  net.emit.operator('WHILE', [net.constant([], 0), net.input([4, 64])], results, fields);
  return net.build(results[1]);
}

function int8Dense() {
  const net = new Net();
  const x = net.input([1, 256], 'INT8', quantization(1 / 64, 3));
  const filter = net.signs([64, 256], { type: 'INT8', scale: () => 127, quantization: quantization(1 / 256) });
  const output = { sizes: [1, 64], type: 'INT8', quantization: quantization(1 / 4, -2) };
  return net.build(net.op('FULLY_CONNECTED', [x, filter, undefined], output));
}

const image = (declare) => () => declared([1, 8, 8, 20], declare);
const classifier = image((net, x) =>
  net.dense(net.op('RESHAPE', [block(net, x), net.ints([-1, 1536])], { sizes: [1, 1536] })),
);

const onSigns =
  (options, sizes = [1, 256]) =>
  () =>
    declared(sizes, (net, x) => net.dense(net.binarize(x), { channels: 64, ...options }));
const anyScale = (channel) => [0.5, -1, 0, 3][channel % 4];
const inInt8 = (model, resize = [[3]]) => ({ model, products: 0, variables: 1, sums: 1, resize });
const inFloat = (model) => ({ model, products: 0, variables: 1 });

/** Every even sum there is, each on the threshold of the binarization after it: one ulp less would turn its sign. */
function sumsOnThresholds() {
  return declared([1, 512], (net, x) => {
    const ones = net.binarize(net.op('ABS', [x]));
    const filter = net.constant([257, 512], (at) => (at % 512 < 2 * Math.floor(at / 512) ? -1 : 1));
    const sums = net.dense(ones, { filter, bias: (channel) => 4 * channel - 512 });
    return net.binarize(sums);
  });
}

/** Dense layers that get `sums` in int8, and near misses that do not. */
const INTEGER_CASES = {
  'a dense layer on signs': inInt8(onSigns({ scale: anyScale, bias, activation: RELU6 })),
  'a dense layer on signs, with one scale and no bias': inInt8(onSigns({ scale: () => 0.25 })),
  'a dense layer on one row of signs in three axes': inInt8(onSigns({ bias }, [1, 1, 256]), [[2, 5]]),
  'a dense layer that flattens signs': inInt8(() =>
    declared([-1, 8, 32], (net, x) =>
      net.op('FULLY_CONNECTED', [net.binarize(x), net.signs([64, 256]), undefined], { sizes: [-1, 64] }),
    ),
  ),
  'sums of signs that lie on their thresholds': inInt8(sumsOnThresholds),
  'a dense layer on floats': inFloat(() => declared([1, 256], (net, x) => net.dense(x, { channels: 64 }))),
  'ternary weights on signs': inFloat(() =>
    declared([1, 256], (net, x) =>
      net.dense(net.binarize(x), { filter: net.constant([64, 256], (at) => (((at * at) % 7) % 3) - 1) }),
    ),
  ),
  'a small dense layer on signs': inFloat(onSigns({ channels: 31 })),
  'sums of more signs than float16 holds': inFloat(onSigns({ channels: 2 }, [1, 65536])),
  'a dense layer on many rows of signs': { model: onSigns({}, [64, 256]), products: 1, variables: 1 },
  'a convolution as tall as its column of signs': {
    model: () =>
      declared([1, 11, 1, 1], (net, x) =>
        conv(net, net.binarize(x), { kernel: [11, 1], channels: 1024, padding: VALID }),
      ),
    products: 0,
    variables: 1,
  },
  'one filter on signs and on floats': inFloat(() =>
    declared([1, 256], (net, x) => {
      const filter = net.signs([64, 256]);
      return [net.dense(net.binarize(x), { filter }), net.dense(x, { filter })];
    }),
  ),
};

/**
 * What `--prefer speed` makes of each: how many `products`, `variables` and `sums` in int8 it adds. `resize` lists leading
 * sizes that a program may give the inputs.
 */
export const SPEED_CASES = {
  'a classifier that flattens its image': { model: classifier, products: 2, variables: 3, resize: [[3]] },
  'a stated image size that nothing relies on': {
    model: image(block),
    products: 2,
    variables: 2,
    resize: [[2, 16, 12]],
  },
  'a global mean, reshaped': {
    model: image((net, x) => net.reshape(globalMean(net, block(net, x)), [1, 1, 24])),
    products: 2,
    variables: 2,
    resize: [[1, 16, 16]],
  },
  'pixels reshaped to rows': {
    model: image((net, x) => net.op('RESHAPE', [block(net, x), net.ints([-1, 24])], { sizes: [64, 24] })),
    products: 2,
    variables: 2,
    resize: [[1, 9, 16]],
  },
  'a pooled head, which takes larger images too': {
    model: image((net, x) => {
      const pooled = net.pool(conv(net, x, { channels: 96 }), { kind: 'AVERAGE_POOL_2D', size: [8, 8] });
      return net.op('RESHAPE', [pooled, net.ints([-1, 96])], { sizes: [1, 96] });
    }),
    products: 1,
    variables: 1,
    resize: [
      [1, 16, 16],
      [1, 9, 11],
    ],
  },
  'a small image with a large filter': {
    model: () => declared([1, 7, 7, 256], (net, x) => conv(net, x, { channels: 256 })),
    products: 1,
    variables: 1,
    resize: [[2, 5, 9]],
  },
  'a dense layer that makes rows of a resized vector': {
    model: () => declared([8, 128], (net, x) => net.dense(x, { channels: 128 })),
    products: 1,
    variables: 1,
    resize: [
      [8, 256],
      [0, 128],
    ],
  },
  'a dense layer on a sequence, at a batch of none': {
    model: () => declared([1, 5, 128], (net, x) => net.dense(x, { channels: 128, activation: RELU6 })),
    products: 1,
    variables: 1,
    resize: [[0], [2, 0], [3, 7]],
  },
  'a stride with SAME, on values that may be infinite': {
    model: image((net, x) => conv(net, x, { stride: [2, 2] })),
    products: 0,
    variables: 1,
  },
  'any image size, with a stride': {
    model: () => declared([-1, -1, -1, 20], (net, x) => conv(net, net.binarize(block(net, x)), { stride: [2, 2] })),
    products: 3,
    variables: 3,
    resize: [
      [2, 7, 10],
      [1, 8, 5],
    ],
  },
  'a sequence of any length': {
    model: () => declared([1, -1, 96], (net, x) => net.dense(x, { channels: 96, bias })),
    products: 1,
    variables: 1,
    resize: [[2, 7]],
  },
  'one filter in two layers': {
    model: image((net, x) => {
      const filter = net.signs([20, 3, 3, 20]);
      return conv(net, conv(net, x, { filter }), { filter, padding: VALID });
    }),
    products: 2,
    variables: 1,
  },
  'a layer between two that XNNPACK leaves': {
    model: image((net, x) => conv(net, net.depthwise(conv(net, x, { channels: 128 }), { kernel: [5, 5] }))),
    products: 2,
    variables: 3,
    resize: [[2]],
  },
  'two signatures': { model: twoSignatures, products: 4, variables: 4, signatures: ['key1', 'key0'] },
  'a variable of its own': { model: runningSum, products: 1, variables: 1 },
  'layers in the branches of an IF': { model: branches, products: 2, variables: 2 },
  'a layer in a loop': { model: loop, products: 1, variables: 1 },
  'an int8 layer': { model: int8Dense, products: 0, variables: 1, resize: [[3]] },
  'a dilated convolution': { model: image((net, x) => conv(net, x, { dilation: [2, 2] })), products: 1, variables: 1 },
  'a grouped convolution': { model: image((net, x) => conv(net, x, { groups: 2 })), products: 2, variables: 1 },
  'a window that is too large to stack': {
    model: () => declared([1, 16, 16, 20], (net, x) => conv(net, x, { kernel: [13, 13] })),
    products: 0,
    variables: 1,
  },
  'a computed bias': {
    model: image((net, x) => conv(net, x, { bias: net.reshape(globalMean(net, x), [20]), channels: 20 })),
    products: 0,
    variables: 1,
  },
  'metadata for MediaPipe': {
    model: () => withMetadata(classifier(), 'TFLITE_METADATA', new Uint8Array(16)),
    products: 2,
    variables: 0,
  },
  'control edges': {
    model: () => withMetadata(classifier(), CONTROL_DEPENDENCIES, encodeControlEdges([[]])),
    products: 2,
    variables: 0,
  },
  ...INTEGER_CASES,
};
