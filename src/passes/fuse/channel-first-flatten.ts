/** PyTorch flattens with the channels first. A binary dense layer can as well read them last, with its filter reordered. */
import type { PackedArray } from '../../bits/packed-array.js';
import { forEachTransposed, transposePacked } from '../../bits/transpose.js';
import { BINARIZE } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount, lastSize } from '../../graph/shapes.js';
import { hasKnownSize } from '../../graph/tensor.js';
import { channelStep } from '../../patterns/channel-step.js';
import { isReshape, matchTranspose } from '../../patterns/structure.js';
import type { Scope } from '../conversion.js';
import { sinkTransposesTo } from '../lift/sink-transposes.js';
import { feedsBinaryLayer } from './binary-readers.js';

const MAX_STEPS = 12;

interface Flatten {
  transpose: Operator;
  reshape: Operator;
  permutation: number[];
  /** The operators after it that have a constant for each feature, with that constant's position. */
  constants: { operator: Operator; position: number; values: Float64Array }[];
}

/** Nothing but the layer may see the features, since their order changes. */
function findFlatten({ evaluator }: Scope, layer: Operator, features: number): Flatten | undefined {
  const constants: Flatten['constants'] = [];
  let [tensor, reader] = [layer.input, layer];
  for (let steps = 0; steps < MAX_STEPS; steps++) {
    const operator = tensor.producer;
    if (!operator || tensor.soleConsumer !== reader) return undefined;
    const permutation = matchTranspose(operator, evaluator);
    if (permutation) {
      const fits =
        isReshape(reader) &&
        permutation[0] === 0 &&
        elementCount(tensor.shape.slice(1)) === features &&
        hasKnownSize(tensor);
      return fits ? { transpose: operator, reshape: reader, permutation, constants } : undefined;
    }
    const step = channelStep(operator, evaluator);
    if (!step && !isReshape(operator) && operator.kind !== BINARIZE) return undefined;
    if (step?.isPerChannel) {
      const position = operator.inputs[0] === step.input ? 1 : 0;
      const values = evaluator.values(operator.inputs[position], features);
      if (!values || tensor.type !== 'FLOAT32' || lastSize(tensor.shape) !== features) return undefined;
      constants.push({ operator, position, values });
    }
    [tensor, reader] = [step?.input ?? operator.input, operator];
  }
  return undefined;
}

/**
 * Drops the TRANSPOSE of a flatten that a binary layer reads, and gives that layer's signs in the new order. Call it
 * only for a layer that is about to be replaced.
 */
export function foldFlatten(scope: Scope, layer: Operator, bits: PackedArray, features: number): PackedArray {
  const { subgraph, emit } = scope;
  const flatten = findFlatten(scope, layer, features);
  if (!flatten) return bits;
  const { transpose, reshape, permutation, constants } = flatten;
  const back = permutation.map((_, axis) => permutation.indexOf(axis));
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
    (operator) => operator.kind === 'RESHAPE' && isReshape(operator) && feedsBinaryLayer(scope, operator.output),
  );
}
