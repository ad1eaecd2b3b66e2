/** Operators without weights, which a conversion must carry to each runtime. All are continuous. */
import { SAME } from '../net.js';

const EXACT = ['RELU', 'RELU6', 'RELU_N1_TO_1', 'RELU_0_TO_1', 'ABS', 'NEG'];
const ROUNDED = ['TANH', 'LOGISTIC', 'HARD_SWISH', 'ELU', 'SIN', 'COS'];

const replaced = (sizes, axis, size) => sizes.with(axis, size);

function reduce(net, kind, x, axis) {
  const sizes = replaced(x.dynamicShape, axis, 1);
  return net.having(net.op(kind, [x, net.ints([axis])], { sizes }), 'ReducerOptions', { keepDims: 1 });
}

export function ordinaryOperator(net, x) {
  const { random } = net;
  const [rank, depth] = [x.shape.length, x.shape.at(-1)];
  const [last, isImage, rounds] = [rank - 1, rank === 4, !net.exact];
  const unary = (kind, input = x) => {
    net.traits.add(kind);
    return net.op(kind, [input]);
  };
  const narrowed = (size) => ({ sizes: replaced(x.dynamicShape, last, size) });
  const onLast = (value, others) => net.ints(replaced(Array(rank).fill(others), last, value));
  return net.oneOf({
    'a clamp or sign change': () => unary(random.pick(EXACT)),
    'a curve': rounds && (() => unary(random.pick(ROUNDED))),
    'a root or logarithm':
      rounds && (() => unary(random.pick(['SQRT', 'RSQRT', 'LOG']), net.op('ADD', [unary('ABS'), 1]))),
    GELU: rounds && (() => net.having(unary('GELU'), 'GeluOptions', { approximate: random.int(0, 1) })),
    SOFTMAX: rounds && (() => net.op('SOFTMAX', [x], { options: { beta: 1 } })),
    LOG_SOFTMAX: rounds && (() => net.op('MUL', [unary('LOG_SOFTMAX'), 0.25])),
    LEAKY_RELU: () => net.op('LEAKY_RELU', [x], { options: { alpha: random.pick([0.25, -0.5]) } }),
    PRELU: () => net.like('PRELU', x, [net.constant([depth], net.factor)]),
    arithmetic: () =>
      net.like(random.pick(['ADD', 'SUB', 'MUL', 'MINIMUM', 'MAXIMUM']), x, [net.perChannel(x, net.factor)]),
    'a reduction and a broadcast': () => {
      const kind = random.pick(rounds ? ['MEAN', 'REDUCE_MAX', 'REDUCE_MIN'] : ['REDUCE_MAX']);
      return net.like('SUB', x, [reduce(net, kind, x, last)]);
    },
    SUM: rank > 2 && (() => net.op('MUL', [reduce(net, 'SUM', x, 1), 0.5])),
    pooling:
      isImage && (() => net.pool(x, { kind: rounds ? 'AVERAGE_POOL_2D' : 'MAX_POOL_2D', size: [2, 2], padding: SAME })),
    PAD: isImage && x.shape[1] < 5 && (() => net.pad(x, [1, 0, 0, 1], random.pick([0, 0.5]))),
    resizing:
      isImage &&
      (() => {
        const sizes = [x.dynamicShape[0], 2 * Math.min(2, x.shape[1]), x.shape[2], depth];
        const output = net.op('RESIZE_BILINEAR', [x, net.ints(sizes.slice(1, 3))], { sizes });
        return net.having(output, 'ResizeBilinearOptions', { halfPixelCenters: 1 });
      }),
    TRANSPOSE: isImage && (() => net.transpose(x, [0, 2, 1, 3])),
    flatten: rank > 2 && x.count / x.shape[0] <= 256 && (() => net.flatten(x)),
    'rows of an image': isImage && (() => net.reshape(x, [x.dynamicShape[0], x.shape[1] * x.shape[2], depth])),
    EXPAND_DIMS:
      rank < 4 && (() => net.like('EXPAND_DIMS', x, [net.ints([1], [])], { sizes: x.dynamicShape.toSpliced(1, 0, 1) })),
    SLICE: depth > 1 && (() => net.like('SLICE', x, [onLast(1, 0), onLast(depth - 1, -1)], narrowed(depth - 1))),
    STRIDED_SLICE: () => {
      const operands = [onLast(0, 0), onLast(0, 0), onLast(2, 1)];
      const output = net.like('STRIDED_SLICE', x, operands, narrowed(Math.ceil(depth / 2)));
      return net.having(output, 'StridedSliceOptions', { beginMask: 2 ** rank - 1, endMask: 2 ** rank - 1 });
    },
    GATHER: () => {
      const picks = net.constant([16], () => random.int(0, depth - 1), { type: 'INT32' });
      return net.like('GATHER', x, [picks], { ...narrowed(16), options: { axis: last } });
    },
    TILE: depth <= 32 && (() => net.like('TILE', x, [onLast(2, 1)], narrowed(2 * depth))),
    REVERSE_V2: () => net.like('REVERSE_V2', x, [net.ints([last])]),
    CONCATENATION: depth <= 32 && (() => net.concat(x, unary('NEG'))),
    'a broadcast to a computed shape': () => {
      const shape = net.having(net.op('SHAPE', [x], { type: 'INT32', sizes: [rank] }), 'ShapeOptions', { outType: 2 });
      return net.like('ADD', x, [
        net.op('BROADCAST_TO', [net.constant([depth], net.offset), shape], { sizes: x.dynamicShape }),
      ]);
    },
    'a product of activations':
      rank === 3 &&
      rounds &&
      (() => {
        const squashed = unary('TANH');
        const sizes = replaced(x.dynamicShape, 2, x.shape[1]);
        return net.op('MUL', [
          net.op('BATCH_MATMUL', [squashed, squashed], { sizes, options: { adjY: 1 } }),
          1 / depth,
        ]);
      }),
  });
}
