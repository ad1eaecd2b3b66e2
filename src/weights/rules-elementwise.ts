import { BINARIZE, type Kind } from '../graph/kinds.js';
import { broadcastShapes, elementCount, INTEGER_RANGES, type Shape } from '../graph/shapes.js';
import { once } from '../once.js';
import { ACTIVATION_RANGES, APPROXIMATE, BINARY, BINARY_INT32, clamp, UNARY } from './arithmetic.js';
import type { Evaluator } from './evaluator.js';
import type { Rule } from './rules.js';
import { broadcastRuns, type Stream, type Values } from './stream.js';

function mapped(input: Stream, compute: (x: number) => number): Values {
  return {
    shape: input.shape,
    read(start, out) {
      input.read(start, out);
      for (let index = 0; index < out.length; index++) out[index] = compute(out[index]);
    },
  };
}

function broadcast(input: Stream, shape: Shape, evaluator: Evaluator): Values {
  if (elementCount(input.shape) === elementCount(shape)) return input;
  const load = once(() => evaluator.collect(input));
  const forEachRun = broadcastRuns(input.shape, shape);
  return {
    shape,
    read(start, out) {
      const values = load();
      forEachRun(start, out.length, (from, to, index, step) => {
        for (let at = from; at < to; at++) out[at] = values[index + step * (at - from)];
      });
    },
  };
}

function unaryRule(compute: (x: number) => number): Rule {
  return {
    inputs: 1,
    evaluate: ({ operator, inputs }) => (operator.output.type === 'FLOAT32' ? mapped(inputs[0], compute) : undefined),
  };
}

const binaryRule: Rule = {
  inputs: 2,
  evaluate({ operator, inputs, evaluator, scratch }) {
    const { type, isQuantized } = operator.input;
    const compute =
      type === 'FLOAT32' ? BINARY[operator.kind] : type === 'INT32' && !isQuantized && BINARY_INT32[operator.kind];
    const activation = operator.option('fusedActivationFunction');
    const range = ACTIVATION_RANGES[activation];
    const shape = broadcastShapes(inputs[0].shape, inputs[1].shape);
    if (!compute || !range || !shape) return undefined;
    const [first, second] = inputs.map((input) => broadcast(input, shape, evaluator));
    const isFloat = type === 'FLOAT32';
    // Scaling is most of the work of unpacking, so it gets a loop without a call.
    const isScaling = isFloat && operator.kind === 'MUL' && activation === 0;
    return {
      shape,
      read(start, out) {
        const other = scratch(out.length);
        first.read(start, out);
        second.read(start, other);
        if (isScaling) {
          for (let index = 0; index < out.length; index++) out[index] = Math.fround(out[index] * other[index]);
          return;
        }
        for (let index = 0; index < out.length; index++) {
          const value = clamp(compute(out[index], other[index]), range);
          out[index] = isFloat ? Math.fround(value) : value;
        }
      },
    };
  },
};

const powerRule: Rule = {
  inputs: 2,
  evaluate({ operator, inputs, evaluator, scratch }) {
    const shape = broadcastShapes(inputs[0].shape, inputs[1].shape);
    if (!shape || operator.output.type !== 'FLOAT32') return undefined;
    const [bases, exponents] = inputs.map((input) => broadcast(input, shape, evaluator));
    return {
      shape,
      read(start, out) {
        const other = scratch(out.length);
        bases.read(start, out);
        exponents.read(start, other);
        for (let index = 0; index < out.length; index++) out[index] = Math.fround(out[index] ** other[index]);
      },
    };
  },
  // A whole power of two is exact everywhere.
  isApproximate: ({ operator: { inputs }, evaluator }) =>
    !(
      evaluator.values(inputs[0], 1)?.[0] === 2 &&
      evaluator.values(inputs[1], 1 << 20)?.every((exponent) => Number.isInteger(exponent) && Math.abs(exponent) < 126)
    ),
};

const selectRule: Rule = {
  inputs: 3,
  evaluate({ operator, inputs, evaluator, scratch }) {
    const { shape } = inputs[0];
    const fits = (input: Stream): boolean => `${broadcastShapes(input.shape, shape)}` === `${shape}`;
    if (operator.output.type !== 'FLOAT32' || !inputs.every(fits)) return undefined;
    const [condition, ifTrue, ifFalse] = inputs.map((input) => broadcast(input, shape, evaluator));
    return {
      shape,
      read(start, out) {
        const other = scratch(out.length);
        condition.read(start, other);
        const isTrue = Uint8Array.from(other);
        ifTrue.read(start, out);
        ifFalse.read(start, other);
        for (let index = 0; index < out.length; index++) if (!isTrue[index]) out[index] = other[index];
      },
    };
  },
};

const castRule: Rule = {
  inputs: 1,
  evaluate({ operator, inputs: [input] }) {
    const { type } = operator.output;
    if (type === 'FLOAT32') return mapped(input, Math.fround);
    const range = type === 'BOOL' ? undefined : INTEGER_RANGES[type];
    // What a runtime makes of a value out of range is undefined, so it becomes a NaN, which nothing packs.
    return range && mapped(input, (x) => (x >= range[0] && x <= range[1] ? Math.trunc(x) + 0 : Number.NaN));
  },
};

const dequantizeRule: Rule = {
  inputs: 1,
  evaluate({ operator, inputs: [input] }) {
    if (operator.output.type !== 'FLOAT32') return undefined;
    if (operator.input.type === 'FLOAT16') return { shape: input.shape, read: input.read };
    const { scale, zeroPoint, quantizedDimension: axis = 0 } = operator.input.quantization ?? {};
    if (!scale?.length || (scale.length > 1 && scale.length !== input.shape[axis])) return undefined;
    const inner = elementCount(input.shape.slice(axis + 1));
    const zeros = once(() =>
      Float64Array.from(scale, (_, channel) => Number(zeroPoint?.[channel] ?? zeroPoint?.[0] ?? 0)),
    );
    return {
      shape: input.shape,
      read(start, out) {
        const zero = zeros();
        input.read(start, out);
        for (let index = 0; index < out.length; index++) {
          const channel = Math.floor((start + index) / inner) % scale.length;
          out[index] = Math.fround((out[index] - zero[channel]) * scale[channel]);
        }
      },
    };
  },
};

const binarizeRule: Rule = {
  inputs: 1,
  evaluate: ({ operator, inputs: [input] }) =>
    mapped(input, operator.input.type === 'BOOL' ? (x) => (x ? 1 : -1) : (x) => (x < 0 ? -1 : 1)),
};

export const ELEMENTWISE_RULES: [Kind, Rule][] = [
  ...Object.entries(UNARY).map(([kind, compute]): [Kind, Rule] => [
    kind as Kind,
    unaryRule(compute as (x: number) => number),
  ]),
  ...Object.keys({ ...BINARY, ...BINARY_INT32 }).map((kind): [Kind, Rule] => [kind as Kind, binaryRule]),
  ...Object.entries(APPROXIMATE).map(([kind, compute]): [Kind, Rule] => [
    kind as Kind,
    { ...unaryRule((x) => Math.fround((compute as (x: number) => number)(x))), isApproximate: () => true },
  ]),
  ['POW', powerRule],
  ['SELECT', selectRule],
  ['SELECT_V2', selectRule],
  ['CAST', castRule],
  ['DEQUANTIZE', dequantizeRule],
  [BINARIZE, binarizeRule],
];
