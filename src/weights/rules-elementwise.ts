import { BINARIZE, type Kind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { broadcastShapes, elementCount, INTEGER_RANGES, type Shape } from '../graph/shapes.js';
import { once } from '../once.js';
import {
  ACTIVATION_RANGES,
  APPROXIMATE,
  BINARY_FLOAT,
  BINARY_INT32,
  BINARY_INTEGER,
  clamp,
  UNARY,
} from './arithmetic.js';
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

const UNARY_INT32: readonly Kind[] = ['ABS', 'NEG', 'SIGN'];

/** What a runtime makes of a value out of range is undefined, so it becomes unknown. */
function within([least, most]: readonly number[], value: number): number {
  return value >= least && value <= most ? value + 0 : Number.NaN;
}

/** For a function that would else give a plain value for NaN. */
const keepingUnknown =
  (compute: (x: number) => number) =>
  (x: number): number =>
    Number.isNaN(x) ? x : compute(x);

function unaryRule(compute: (x: number) => number): Rule {
  return {
    inputs: 1,
    evaluate({ operator: { kind, output }, inputs: [input] }) {
      if (output.type === 'FLOAT32') return mapped(input, compute);
      const range =
        output.type === 'INT32' && !output.isQuantized && UNARY_INT32.includes(kind) && INTEGER_RANGES.INT32;
      return range ? mapped(input, (x) => within(range, compute(x))) : undefined;
    },
  };
}

function binaryFunction({ kind, input, output }: Operator): ((a: number, b: number) => number) | undefined {
  const isFloat = input.type === 'FLOAT32';
  const compute = (isFloat ? BINARY_FLOAT : input.type === 'INT32' ? BINARY_INT32 : BINARY_INTEGER)[kind];
  if (isFloat && output.type !== 'BOOL') return compute;
  const range = INTEGER_RANGES[output.type];
  if (!compute || !range || !(isFloat || (INTEGER_RANGES[input.type] && !input.isQuantized))) return undefined;
  return (a, b) => (Number.isNaN(a) || Number.isNaN(b) ? Number.NaN : within(range, compute(a, b)));
}

const binaryRule: Rule = {
  inputs: 2,
  evaluate({ operator, inputs, evaluator, scratch }) {
    const { type } = operator.input;
    const compute = binaryFunction(operator);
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
  ...binaryRule,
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
    const shape = inputs.reduce<Shape | undefined>((all, input) => all && broadcastShapes(all, input.shape), []);
    // SELECT takes a shorter condition along the first axis, and not the last.
    const isAligned = operator.kind === 'SELECT_V2' || `${inputs[0].shape}` === `${shape}`;
    if (!shape || !isAligned || operator.output.isQuantized) return undefined;
    const [condition, ifTrue, ifFalse] = inputs.map((input) => broadcast(input, shape, evaluator));
    return {
      shape,
      read(start, out) {
        const other = scratch(out.length);
        condition.read(start, other);
        const conditions = other.slice();
        ifTrue.read(start, out);
        ifFalse.read(start, other);
        for (let index = 0; index < out.length; index++)
          if (!conditions[index]) out[index] = conditions[index] === 0 ? other[index] : Number.NaN;
      },
    };
  },
};

const castRule: Rule = {
  inputs: 1,
  evaluate({ operator, inputs: [input] }) {
    const { type } = operator.output;
    if (type === 'FLOAT32') return mapped(input, Math.fround);
    if (type === 'BOOL')
      return mapped(
        input,
        keepingUnknown((x) => Number(x !== 0)),
      );
    const range = INTEGER_RANGES[type];
    return range && mapped(input, (x) => within(range, Math.trunc(x)));
  },
};

const leakyRule: Rule = {
  inputs: 1,
  evaluate(context) {
    const alpha = context.operator.option('alpha');
    return unaryRule((x) => (x < 0 ? Math.fround(x * alpha) : x)).evaluate(context);
  },
};

const binarizeRule: Rule = {
  inputs: 1,
  evaluate: ({ operator, inputs: [input] }) =>
    mapped(input, keepingUnknown(operator.input.type === 'BOOL' ? (x) => (x ? 1 : -1) : (x) => (x < 0 ? -1 : 1))),
};

export const ELEMENTWISE_RULES: [Kind, Rule][] = [
  ...Object.entries(UNARY).map(([kind, compute]): [Kind, Rule] => [
    kind as Kind,
    unaryRule(compute as (x: number) => number),
  ]),
  ...Object.keys({ ...BINARY_FLOAT, ...BINARY_INT32 })
    .filter((kind) => kind !== 'POW')
    .map((kind): [Kind, Rule] => [kind as Kind, binaryRule]),
  ['POW', powerRule],
  ...Object.entries(APPROXIMATE).map(([kind, compute]): [Kind, Rule] => [
    kind as Kind,
    { ...unaryRule((x) => Math.fround((compute as (x: number) => number)(x))), isApproximate: () => true },
  ]),
  ['SELECT', selectRule],
  ['SELECT_V2', selectRule],
  ['LEAKY_RELU', leakyRule],
  [
    'LOGICAL_NOT',
    {
      inputs: 1,
      evaluate: ({ inputs: [input] }) =>
        mapped(
          input,
          keepingUnknown((x) => Number(!x)),
        ),
    },
  ],
  ['ZEROS_LIKE', { inputs: 1, evaluate: ({ inputs: [{ shape }] }) => ({ shape, read: (_, out) => out.fill(0) }) }],
  ['CAST', castRule],
  [BINARIZE, binarizeRule],
];
