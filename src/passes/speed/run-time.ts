/**
 * How long operators take on LiteRT, in nanoseconds on one core. The constants were fitted to single layers on an
 * x86 processor with AVX2. They rank a layer's forms, and give the report its estimate.
 */
import { type Kind, LCE_BCONV } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount, lastSize, type Shape } from '../../graph/shapes.js';
import { isLayer, weightAxis } from '../../patterns/layers.js';
import { isRecurrent } from '../../runtimes/operands.js';
import { isConstant, type OperatorSpec, type Sizes } from './form.js';

const PER_OPERATOR = 100;
const PER_DELEGATED_PART = 3000;
export const PER_MULTIPLY_ADD = 0.023;
/** For each value that an operator moves or maps. */
const PER_VALUE = 0.22;
/** For each run of values that is copied by itself. */
const PER_RUN = 3;
/** For each value of a computed right operand, which is repacked on each run. */
const PER_PACKED_VALUE = 0.35;
/** For each value, in the kernels that are not vectorized. */
const PER_SCALAR_STEP = 4;
/** How much slower LiteRT's own kernels multiply than XNNPACK's. */
const BUILTIN_FACTOR = 3.3;
const GROUPED_FACTOR = 20;
/** XNNPACK computes a product in tiles of this many rows and columns. */
const TILE = [6, 16];
/** Storing a sum takes as long as adding this many products to it. */
const STORE_DEPTH = 8;
/** A tensor with more values is read from memory, and no longer from a cache. */
const CACHED_VALUES = 2 ** 20;
/** Stands in for a length, height or width that the file leaves open. */
const TYPICAL_SIZE = 32;

export function typicalShape(sizes: Sizes | undefined): Shape {
  if (!sizes) return [];
  const { shape, dynamicShape } = sizes;
  if (!dynamicShape.includes(-1, 1)) return shape;
  return shape.map((size, axis) => (axis > 0 && dynamicShape[axis] < 0 ? Math.max(size, TYPICAL_SIZE) : size));
}

function productTime(rows: number, columns: number, depth: number): number {
  const [height, width] = TILE;
  return (
    Math.ceil(rows / height) * height * Math.ceil(columns / width) * width * (depth + STORE_DEPTH) * PER_MULTIPLY_ADD
  );
}

function kernelTime(kind: Kind, first: Shape, second: Shape, output: Shape, isStored: boolean): number {
  const count = elementCount(output);
  const columns = lastSize(output);
  const weights = elementCount(second);
  switch (kind) {
    case 'CONV_2D':
    case 'TRANSPOSE_CONV':
    case 'FULLY_CONNECTED': {
      const rows = count / columns;
      const time = productTime(rows, columns, weights / columns);
      if (!isStored && kind === 'CONV_2D' && lastSize(first) !== lastSize(second)) return GROUPED_FACTOR * time;
      // One row is a product with a vector, which is bound by memory on any kernel.
      return isStored || rows === 1 ? time : BUILTIN_FACTOR * (time + count * PER_VALUE) + weights * PER_PACKED_VALUE;
    }
    case 'UNIDIRECTIONAL_SEQUENCE_LSTM':
      // Four gates, each with a product on the input and one on the state, for each step by itself.
      return (count / columns) * productTime(1, 4 * columns, lastSize(first) + columns);
    case 'BATCH_MATMUL': {
      const rows = output.at(-2) ?? 1;
      const time = (count / rows / columns) * productTime(rows, columns, lastSize(first));
      return isStored ? time : time + weights * PER_PACKED_VALUE;
    }
    case 'DEPTHWISE_CONV_2D':
      return count * Math.max(1, weights / columns / 2) * PER_VALUE * (isStored ? 1 : BUILTIN_FACTOR);
    case 'CONCATENATION':
      return count * (PER_VALUE + PER_RUN / lastSize(first));
    case 'GATHER':
      return count * PER_VALUE + weights * PER_RUN;
    case 'TRANSPOSE':
      return count * 2 * PER_VALUE;
    case 'RIGHT_SHIFT':
    case 'FLOOR_MOD':
      return count * PER_SCALAR_STEP;
    // What follows it goes into a delegated part of its own.
    case 'SHAPE':
      return PER_DELEGATED_PART;
    case 'RESHAPE':
      return 0;
    default:
      return Math.max(count, elementCount(first)) * PER_VALUE;
  }
}

/** `isStored` tells whether a layer's filter is a constant of the file. */
function runTime(kind: Kind, first: Shape, second: Shape, output: Shape, isStored: boolean): number {
  return PER_OPERATOR + (kernelTime(kind, first, second, output, isStored) || 0);
}

/** What a variable costs where XNNPACK does not read it in place. */
export function copyTime({ shape }: Sizes): number {
  const count = elementCount(shape);
  return 2 * PER_OPERATOR + count * PER_VALUE * (count > CACHED_VALUES ? 2 : 0.5);
}

export function operatorTime({ kind, inputs, output }: Operator, isStored: boolean): number {
  return runTime(kind, typicalShape(inputs[0]), typicalShape(inputs[1]), typicalShape(output), isStored);
}

/** How many products a layer adds up. 0 for any other operator. */
export function multiplyAdds(operator: Operator): number {
  const { kind, inputs, output } = operator;
  const shape = typicalShape(output);
  if (kind === 'BATCH_MATMUL')
    return elementCount(shape) * (typicalShape(inputs[0]).at(operator.option('adjX') ? -2 : -1) ?? 0);
  // Each weight is used once at each place of the output.
  const places = elementCount(shape.slice(0, -1));
  if (kind === LCE_BCONV) return places * 32 * (inputs[1]?.count ?? 0);
  if (!isLayer(operator) && !isRecurrent(operator)) return 0;
  return inputs.reduce(
    (sum, input, at) => sum + (input && weightAxis(operator, at) !== undefined ? places * input.count : 0),
    0,
  );
}

/** For the operators that compute a filter. XNNPACK widens a stored filter once, as it loads the model. */
export function expansionTime(operators: Iterable<Operator>): number {
  let time = 0;
  for (const operator of operators)
    if (operator.kind !== 'DEQUANTIZE' && operator.kind !== 'DENSIFY') time += operatorTime(operator, false);
  return time;
}

/** For a form whose shapes are typical already. */
export function formTime(steps: Iterable<OperatorSpec>): number {
  let time = 0;
  for (const { kind, inputs, shape } of steps)
    time += runTime(kind, inputs[0]?.shape ?? [], inputs[1]?.shape ?? [], shape, isConstant(inputs[1]));
  return time;
}
