import { quote } from '../../errors.js';
import { customKind, type Kind, LCE_BSIGN } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { broadcastShapes } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';
import { emitBinarize } from '../emit-signs.js';
import { type Refusal, rewriteEach } from '../pass.js';

const CUSTOM_MUL = customKind('Mul');
export const OLD_KINDS: readonly Kind[] = [customKind('Sign'), customKind('FlexSign'), LCE_BSIGN, CUSTOM_MUL];

/** LCE 0.3 folds a batch norm into a dense filter as `[O, I] × [O]`, which does not broadcast: it means each row. */
function emitProduct({ emit, evaluator, conversion }: Scope, { inputs, output }: Operator): Tensor | Refusal {
  const factors = inputs.filter(
    (factor): factor is Tensor => factor?.type === 'FLOAT32' && Boolean(factor.constantData),
  );
  if (inputs.length !== 2 || factors.length !== 2 || output.type !== 'FLOAT32')
    return 'it is no product of two float constants';
  const [matrix, vector] = factors.toSorted((a, b) => b.shape.length - a.shape.length);
  const isDenseFilter = [...output.consumers].every(
    (reader) => reader.kind === 'FULLY_CONNECTED' && reader.inputs[1] === output,
  );
  const scalesRows = isDenseFilter && matrix.shape.length === 2 && `${vector.shape}` === `${matrix.shape[0]}`;
  const rowFactors = scalesRows && evaluator.values(vector, vector.count);
  if (rowFactors && matrix.shape[0] === matrix.shape[1]) {
    conversion.warnings.add(
      `The old Mul of the square ${quote(matrix.name)} was taken to scale its rows, as its converter means it.`,
    );
  }
  const operands = rowFactors ? [matrix, emit.floats('scale', rowFactors, [vector.count, 1])] : factors;
  const shape = broadcastShapes(operands[0].shape, operands[1].shape);
  return shape ? emit.op('MUL', operands, { type: 'FLOAT32', shape }) : 'its factors do not broadcast';
}

/**
 * Replaces what converters from 2020 wrote and no runtime loads today: the custom `Sign`, `FlexSign` and `LceBsign`,
 * and a custom `Mul` of two constants.
 *
 *     FlexSign    becomes    SIGN
 *     LceBsign    becomes    Binarize
 */
export function liftOldOperators(scope: Scope): void {
  const { emit, conversion } = scope;
  rewriteEach(scope, OLD_KINDS, (operator) => {
    const { kind, inputs, input, output } = operator;
    if (kind === CUSTOM_MUL) {
      const product = emitProduct(scope, operator);
      if (typeof product === 'string') return product;
      output.shape = product.shape;
      emit.redefine(output, product);
    } else if (inputs.length !== 1 || input.type !== output.type) {
      return 'it does not map one tensor to one of the same type';
    } else if (kind === LCE_BSIGN) {
      if (input.type !== 'FLOAT32') return 'it binarizes no floats';
      emit.redefine(output, emitBinarize(emit, input));
    } else {
      if (!['FLOAT32', 'FLOAT64', 'INT32'].includes(input.type)) return 'SIGN does not take its type';
      // Their converter knew no shapes for custom operators.
      if (output.shape.length === 0) output.shape = input.shape;
      emit.redefine(output, emit.map('SIGN', input));
    }
    conversion.notes.add(`The custom operator ${operator.name} was replaced, so the result does not need it.`);
  });
}
