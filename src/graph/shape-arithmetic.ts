/** The values of the small integer tensors with which a graph computes shapes. */
import { viewAs } from '../bits/views.js';
import type { ByKind } from './kinds.js';
import type { Operator } from './operator.js';
import type { Operands } from './shape-rules.js';
import { elementCount, type Shape } from './shapes.js';
import { slicedAxes } from './strided-slice.js';
import type { Tensor } from './tensor.js';

type Values = readonly number[];
type Rule = (operands: Operands, shape: Shape) => Values | undefined;

/** The paddings of a tensor of the highest rank are the longest. */
const MAX_VALUES = 64;

function holdsSizes({ type }: Tensor, shape: Shape): boolean {
  return (type === 'INT32' || type === 'INT64') && [elementCount(shape), ...shape].every((size) => size <= MAX_VALUES);
}

export function storedSizes(tensor: Tensor): Values | undefined {
  const data = holdsSizes(tensor, tensor.shape) ? tensor.constantData : undefined;
  if (!data) return tensor.count === 0 && !tensor.producer ? [] : undefined;
  const words = viewAs(Int32Array, data);
  if (tensor.type === 'INT32') return [...words];
  return Array.from({ length: tensor.count }, (_, index) => (words[2 * index] >>> 0) + words[2 * index + 1] * 2 ** 32);
}

/** The sizes that a RESHAPE asks for, if the file holds them. Its options count only without a vector of sizes. */
export function requestedSizes({ inputs, options }: Operator): Values | undefined {
  return inputs[1]?.shape.length === 1 ? storedSizes(inputs[1]) : (options.newShape as number[] | undefined);
}

const range = (count: number, start: number, step = 1): number[] =>
  Array.from({ length: count }, (_, index) => start + index * step);
const pick = (values: Values | undefined, places: Values | undefined): Values | undefined =>
  values && places?.map((place) => values[place]);

const copy: Rule = ({ values }) => values[0];
const join: Rule = ({ operator, values }, shape) =>
  (operator.option('axis') === 0 || shape.length === 1) && values.every(Boolean)
    ? (values as Values[]).flat()
    : undefined;

const elementwise =
  (combine: (a: number, b: number) => number): Rule =>
  ({ values: [a, b] }, shape) => {
    const count = elementCount(shape);
    if (!a || !b || [a, b].some(({ length }) => length !== 1 && length !== count)) return undefined;
    return range(count, 0).map((index) => combine(a[index % a.length], b[index % b.length]));
  };

/** For operators that are only followed on a list of sizes. */
const onVector =
  (rule: Rule): Rule =>
  (operands, shape) =>
    operands.shapes[0].length === 1 ? rule(operands, shape) : undefined;

const RULES: ByKind<Rule> = {
  ADD: elementwise((a, b) => a + b),
  CAST: copy,
  CONCATENATION: join,
  DIV: elementwise((a, b) => Math.trunc(a / b)),
  EXPAND_DIMS: copy,
  FILL: ({ values }, shape) => values[1] && range(elementCount(shape), values[1][0], 0),
  FLOOR_DIV: elementwise((a, b) => Math.floor(a / b)),
  FLOOR_MOD: elementwise((a, b) => a - b * Math.floor(a / b)),
  GATHER: onVector(({ values }) => pick(values[0], values[1])),
  MAXIMUM: elementwise(Math.max),
  MINIMUM: elementwise(Math.min),
  MUL: elementwise((a, b) => a * b),
  PACK: join,
  RANGE: ({ values: [start, , step] }, [count]) => start && step && range(count, start[0], step[0]),
  REDUCE_PROD: onVector(({ values: [sizes, axes] }) => (sizes && axes?.length ? [elementCount(sizes)] : undefined)),
  RESHAPE: copy,
  SHAPE: ({ shapes }) => shapes[0],
  SLICE: onVector(({ values: [sizes, begin] }, [count]) => begin && pick(sizes, range(count, begin[0]))),
  SQUEEZE: copy,
  STRIDED_SLICE: onVector(({ operator, shapes, values }) => {
    const axis = slicedAxes(operator, shapes[0], values)?.find(({ isNew }) => !isNew);
    return axis && pick(values[0], range(axis.size, axis.start, axis.stride));
  }),
  SUB: elementwise((a, b) => a - b),
};

/** The values of the operator's one output, which has this shape. */
export function computedSizes(operands: Operands, shape: Shape): Values | undefined {
  const { operator } = operands;
  if (!holdsSizes(operator.output, shape) || operator.option('fusedActivationFunction')) return undefined;
  const values = RULES[operator.kind]?.(operands, shape);
  return values?.length === elementCount(shape) && values.every((value) => value === (value | 0)) ? values : undefined;
}
