/** The ways in which frameworks spell a binarization, and the activations that only look like one. */
import { RELU, RELU6 } from '../net.js';

const COMPARISONS = ['GREATER', 'GREATER_EQUAL', 'LESS', 'LESS_EQUAL'];

const cast = (net, condition) => net.op('CAST', [condition]);
const toSigns = (net, bits) => net.op('SUB', [net.op('MUL', [bits, 2]), 1]);
const select = (net, condition, ifTrue, ifFalse) =>
  net.op('SELECT_V2', [condition, ifTrue, ifFalse], { sizes: condition.dynamicShape });

/** A comparison with any threshold, with either rule at the step, and `x` on either side. */
function condition(net, x, isChannelLast = true) {
  const { random } = net;
  const threshold = random.pick([0, 0, net.offset(), isChannelLast && net.perChannel(x, net.offset)]) || 0;
  net.stepAt(x, threshold);
  const operands = random.chance(0.8) ? [x, threshold] : [threshold, x];
  return net.op(random.pick(COMPARISONS), operands, { type: 'BOOL', sizes: x.dynamicShape });
}

function sign(net, x) {
  net.stepAt(x);
  return net.op('SIGN', [x]);
}

function polynomial(net, x) {
  const twice = net.op('MUL', [x, 2]);
  const rising = net.op('ADD', [net.op('MUL', [x, x]), twice]);
  const falling = net.op('ADD', [net.op('MUL', [net.op('MUL', [x, -1]), x]), twice]);
  const below = (edge, inside, outside) => {
    const mask = cast(net, net.compare('LESS', x, edge));
    const rest = net.op('SUB', [1, mask]);
    return net.op('ADD', [net.op('MUL', [inside, mask]), outside ? net.op('MUL', [outside, rest]) : rest]);
  };
  return below(1, below(0, below(-1, -1, rising), falling));
}

/** What training differentiates in place of the step. It cancels in the forward pass. */
const surrogate = (net, x) =>
  net.oneOf({
    'around x': () => x,
    'around a clamp': () => net.op('RELU_N1_TO_1', [x]),
    'around a polynomial': !net.exact && (() => polynomial(net, x)),
    'around tanh': !net.exact && (() => net.op('TANH', [x])),
    'around a sigmoid': !net.exact && (() => net.op('LOGISTIC', [net.op('MUL', [x, 5])])),
  });

function straightThrough(net, hard, soft) {
  return net.random.pick([
    () => net.op('ADD', [soft, net.op('SUB', [hard, soft])]),
    () => net.op('ADD', [net.op('SUB', [hard, soft]), soft]),
  ])();
}

function roundedHardSigmoid(net, x) {
  const isFolded = net.random.chance(0.3);
  const shifted = isFolded ? x : net.op('ADD', [net.op('MUL', [x, 0.5]), 0.5]);
  const clamped = net.op('RELU', [net.op('MINIMUM', [shifted, 1])]);
  net.stepAt(shifted, 0.5);
  return straightThrough(net, net.op('ROUND', [clamped]), clamped);
}

function brevitas(net, x) {
  const first = net.channelsFirst(x);
  const capped = select(net, net.compare('GREATER', first, 1), 1, first);
  const clamped = select(net, net.compare('LESS', capped, -1), -1, capped);
  return net.channelsLast(toSigns(net, cast(net, condition(net, clamped, false))));
}

/** Each gives +1 and −1. */
const SIGNS = {
  'sign chain': (net, x) => net.op('SIGN', [net.op('ADD', [sign(net, x), net.random.pick([0.1, 0.5, -0.1])])]),
  select: (net, x) =>
    select(
      net,
      condition(net, x),
      ...net.random.pick([
        [1, -1],
        [-1, 1],
      ]),
    ),
  'torch.where': (net, x) => net.channelsLast(select(net, net.channelsFirst(condition(net, x)), 1, -1)),
  cast: (net, x) => toSigns(net, cast(net, condition(net, x))),
  'cast from 1': (net, x) => net.op('SUB', [1, net.op('MUL', [cast(net, condition(net, x)), 2])]),
  'cast of a negation': (net, x) => toSigns(net, cast(net, net.like('LOGICAL_NOT', condition(net, x)))),
  'two casts': (net, x) => {
    net.stepAt(x);
    return net.op('SUB', [cast(net, net.compare('GREATER', x, 0)), cast(net, net.compare('LESS_EQUAL', x, 0))]);
  },
  Brevitas: brevitas,
  'QKeras binary': (net, x) => {
    const signs = sign(net, x);
    return net.op('ADD', [signs, net.op('SUB', [1, net.op('ABS', [signs])])]);
  },
  'rounded hard sigmoid': (net, x) => toSigns(net, roundedHardSigmoid(net, x)),
  'clamped sign': (net, x) => net.op('MINIMUM', [net.op('ADD', [net.op('MUL', [sign(net, x), 2]), 1]), 1]),
};

/** Each gives two other values, as where a converter has folded the last steps into the next layer. */
const TWO_LEVELS = {
  '0 and 1 by a cast': (net, x) => cast(net, condition(net, x)),
  '0 and 1 by rounding': roundedHardSigmoid,
  '0 and 1 by a ReLU': (net, x) => sign(net, net.op('RELU', [x])),
  'scaled signs': (net, x) => net.op('MUL', [net.oneOf(SIGNS, net, x), net.random.sign() * net.magnitude()]),
  'any two values': (net, x) => select(net, condition(net, x), 1.5, net.random.pick([-0.5, 0.25, 2])),
};

const NEAR_MISSES = {
  'three values by two signs': (net, x) => {
    const [above, below] = [0.25, -0.25].map((edge) => sign(net, net.op('ADD', [x, edge])));
    return net.op('MUL', [net.op('ADD', [above, below]), 0.5]);
  },
  'three values by rounding': (net, x) => {
    for (const edge of [-0.5, 0.5]) net.stepAt(x, edge);
    return net.op('ROUND', [net.op('RELU_N1_TO_1', [x])]);
  },
  'a third value far out': (net, x) => {
    net.stepAt(x, 0.75);
    return select(net, net.compare('GREATER', x, 0.75), 3, net.oneOf(SIGNS, net, x));
  },
  'a third value at one point': (net, x) => {
    net.stepAt(x, 0.25);
    return select(net, net.compare('EQUAL', x, 0.25), 0, net.oneOf(SIGNS, net, x));
  },
  'SIGN after a ReLU': (net, x) => sign(net, net.fused('ADD', [x, net.offset()], net.random.pick([RELU, RELU6]))),
  'two steps': (net, x) => toSigns(net, cast(net, condition(net, net.op('SUB', [net.op('ABS', [x]), 0.5])))),
  'a step that differs by position': (net, x) => {
    const thresholds = net.constant([...x.shape.slice(1, -1), net.random.pick([1, x.shape.at(-1)])], net.offset);
    net.stepAt(x, thresholds);
    return select(net, net.op('GREATER', [x, thresholds], { type: 'BOOL', sizes: x.dynamicShape }), 1, -1);
  },
  'values that differ by channel': (net, x) =>
    net.like('MUL', net.oneOf(SIGNS, net, x), [net.perChannel(x, net.factor)]),
  'a slope on one side': (net, x) => select(net, condition(net, x), 1, x),
  'a steep clamp': (net, x) => net.op('RELU_N1_TO_1', [net.op('MUL', [x, 4])]),
  'a surrogate that does not cancel': (net, x) =>
    net.op('ADD', [x, net.op('SUB', [net.oneOf(SIGNS, net, x), net.op('RELU_N1_TO_1', [x])])]),
  'a surrogate that cancels the wrong way': (net, x) =>
    net.op('ADD', [x, net.op('SUB', [x, net.oneOf(SIGNS, net, x)])]),
  'a ReLU inside the straight-through term': (net, x) =>
    net.op('ADD', [x, net.fused('SUB', [net.oneOf(SIGNS, net, x), x], RELU)]),
  'a ReLU after the straight-through term': (net, x) =>
    net.fused('ADD', [x, net.op('SUB', [net.oneOf(SIGNS, net, x), x])], RELU),
  'a surrogate that rounds the step away': (net, x) =>
    // Which way it rounds depends on the last bit of `x`, which only an exact graph fixes.
    straightThrough(net, net.oneOf(SIGNS, net, x), net.exact ? net.op('MUL', [x, 2 ** 40]) : x),
  'the sign of a dead zone': (net, x) => {
    for (const edge of [-1, 1]) net.stepAt(x, edge);
    return net.op('SIGN', [net.op('SUB', [x, net.op('RELU_N1_TO_1', [x])])]);
  },
  'the sign of a negative part': (net, x) => {
    net.stepAt(x);
    return net.op('SIGN', [net.op('SUB', [x, net.op(net.random.pick(['ABS', 'RELU']), [x])])]);
  },
  'transposes that do not cancel': (net, x) => {
    const isSquare = x.shape.length === 4 && x.shape[1] === x.shape[2];
    const signs = select(net, net.channelsFirst(condition(net, x)), 1, -1);
    return isSquare ? net.transpose(signs, [0, 3, 2, 1]) : net.channelsLast(signs);
  },
};

function drawnFrom(spellings, net, x) {
  const hard = net.oneOf(spellings, net, x);
  const result = net.random.chance(0.35) ? straightThrough(net, hard, surrogate(net, x)) : hard;
  net.discrete.add(result);
  return result;
}

export const signsOf = (net, x) => drawnFrom(SIGNS, net, x);
export const twoLevelsOf = (net, x) => drawnFrom(TWO_LEVELS, net, x);
export const nearMissOf = (net, x) => drawnFrom(NEAR_MISSES, net, x);
export const loneSignOf = (net, x) => drawnFrom({ 'lone SIGN': sign }, net, x);
