/** PyTorch flattens with the channels first. A binary dense layer can as well read them last, with its filter reordered. */
import type { PackedArray } from '../../bits/packed-array.js';
import { forEachTransposed, transposePacked } from '../../bits/transpose.js';
import { BINARIZE } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { storedSizes } from '../../graph/shape-arithmetic.js';
import { elementCount, inverseOf, lastSize } from '../../graph/shapes.js';
import { hasKnownSize } from '../../graph/tensor.js';
import { channelStep } from '../../patterns/channel-step.js';
import { isReshape, matchTranspose } from '../../patterns/structure.js';
import type { Scope } from '../conversion.js';
import { sinkTransposesTo } from '../lift/sink-transposes.js';
import { type Refusal, refuse } from '../pass.js';
import { feedsBinaryLayer } from './binary-readers.js';

const MAX_STEPS = 12;

interface Flatten {
  transpose: Operator;
  reshape: Operator;
  permutation: number[];
  /** The operators after it that have a constant for each feature, with that constant's position. */
  constants: { operator: Operator; position: number; values: Float64Array }[];
}

/** The operators from the TRANSPOSE before a layer to that layer, if they keep each value in its place. */
function wayFromTranspose({ evaluator }: Scope, layer: Operator): Operator[] | undefined {
  const way = [layer];
  for (let tensor = layer.input; tensor.producer && way.length <= MAX_STEPS; ) {
    const operator = tensor.producer;
    way.unshift(operator);
    if (operator.kind === 'TRANSPOSE') return way;
    const step = channelStep(operator, evaluator);
    if (!step && !isReshape(operator) && operator.kind !== BINARIZE) break;
    tensor = step?.input ?? operator.input;
  }
  return undefined;
}

/** With a size of −1, a larger image becomes several rows, and the order of its values decides which. */
function mayTakeLargerImages({ conversion }: Scope, { inputs, options }: Operator): boolean {
  const sizes = inputs[1] ? storedSizes(inputs[1]) : (options.newShape as number[] | undefined);
  return conversion.target.canResize && (!sizes || sizes.includes(-1));
}

function findFlatten(scope: Scope, layer: Operator, features: number): Flatten | Refusal | undefined {
  const { evaluator } = scope;
  const way = wayFromTranspose(scope, layer) ?? [];
  const [transpose, reshape] = way;
  const permutation = matchTranspose(transpose, evaluator);
  if (!permutation || !isReshape(reshape)) return undefined;
  const before = way.slice(0, -1);
  if (before.some(({ output }) => !output.soleConsumer)) return 'something else sees the order of its features';
  if (permutation[0] !== 0) return 'its TRANSPOSE moves the batch';
  if (elementCount(transpose.output.shape.slice(1)) !== features) return 'its TRANSPOSE spans more than one row';
  if (!hasKnownSize(transpose.output)) return 'its TRANSPOSE has sizes that may change';
  if (mayTakeLargerImages(scope, reshape)) return 'its RESHAPE cuts a larger image into rows';
  const constants: Flatten['constants'] = [];
  for (const operator of before) {
    const step = channelStep(operator, evaluator);
    if (!step?.isPerChannel) continue;
    const position = operator.inputs[0] === step.input ? 1 : 0;
    const values = evaluator.values(operator.inputs[position], features);
    if (!values || lastSize(operator.output.shape) !== features) return 'a constant is not one for each feature';
    if (operator.output.type !== 'FLOAT32') return 'a constant for each feature is quantized';
    constants.push({ operator, position, values });
  }
  return { transpose, reshape, permutation, constants };
}

/**
 * Drops the TRANSPOSE of a flatten that a binary layer reads, and gives that layer's signs in the new order. Call it
 * only for a layer that is about to be replaced.
 */
export function foldFlatten(scope: Scope, layer: Operator, bits: PackedArray, features: number): PackedArray {
  const { subgraph, emit } = scope;
  const flatten = findFlatten(scope, layer, features);
  if (typeof flatten === 'string') refuse(scope, layer, flatten);
  if (typeof flatten !== 'object') return bits;
  const { transpose, reshape, permutation, constants } = flatten;
  const back = inverseOf(permutation);
  const sizes = transpose.output.shape.slice(1);
  for (const { operator, position, values } of constants) {
    const moved = new Float64Array(features);
    forEachTransposed([1, ...sizes], back, (from, to) => {
      moved[to] = values[from];
    });
    subgraph.setInput(operator, position, emit.floats('constant', moved));
  }
  subgraph.setInput(reshape, 0, transpose.input);
  return transposePacked(bits, [bits.length / features, ...sizes], back);
}

/**
 * Brings a TRANSPOSE right up to the flatten after it, where `foldFlatten` looks for it.
 *
 *     TRANSPOSE → Binarize → RESHAPE    becomes    Binarize → TRANSPOSE → RESHAPE
 */
export function sinkTransposesToFlattens(scope: Scope): void {
  sinkTransposesTo(
    scope,
    (operator) =>
      operator.kind === 'RESHAPE' &&
      isReshape(operator) &&
      !mayTakeLargerImages(scope, operator) &&
      feedsBinaryLayer(scope, operator.output),
  );
}
