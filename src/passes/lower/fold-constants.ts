import { invalidModel, quote } from '../../errors.js';
import { LCE_DEQUANTIZE, TFLM_DECODE } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { ARRAY_TYPES, elementCount, lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { forEachChunk } from '../../weights/stream.js';
import type { Scope } from '../conversion.js';
import { isFaulty } from '../faulty-operators.js';

/** All the values of a tensor that depends on constants alone, in its own type. */
export function valuesOf({ evaluator }: Scope, tensor: Tensor): ArrayBufferView | undefined {
  const stream = evaluator.stream(tensor);
  const Type = stream && ARRAY_TYPES[tensor.type];
  if (!stream || !Type) return undefined;
  if (elementCount(stream.shape) !== tensor.count)
    throw invalidModel(`${quote(tensor.name)} does not have the shape that it is given`);
  evaluator.chargePass(stream);
  evaluator.chargeBytes(tensor.denseBytes);
  const values = new Type(new ArrayBuffer(tensor.denseBytes), 0, tensor.count);
  forEachChunk(stream, (chunk, start) => values.set(chunk, start));
  return values;
}

/** Stores the outputs of the chosen operators as plain constants, where they depend on constants alone. */
function foldConstants(scope: Scope, isChosen: (operator: Operator) => boolean): void {
  const { subgraph, emit } = scope;
  subgraph.rewrite((operator) => {
    if (!operator.hasOperands(1) || !isChosen(operator)) return;
    const { output } = operator;
    const values = scope.evaluator.isKnown(output) && valuesOf(scope, output);
    if (!values) return;
    subgraph.remove(operator);
    output.buffer = emit.pool.intern(values);
  });
}

/** Constants other than low-bit filters that LceDequantize expands become plain values. */
export function foldLceConstants(scope: Scope): void {
  foldConstants(scope, ({ kind }) => kind === LCE_DEQUANTIZE);
}

/** Constants other than low-bit filters that TFLM_DECODE expands become plain values. */
export function foldDecodedConstants(scope: Scope): void {
  foldConstants(scope, ({ kind }) => kind === TFLM_DECODE);
}

/**
 * What the runtime cannot compute is computed here, where it depends on constants alone.
 *
 *     float16 → DEQUANTIZE → x   becomes   x, a float32 constant
 */
export function foldFaultyConstants(scope: Scope): void {
  const plain = new Set<Tensor | undefined>();
  foldConstants(scope, (operator) => {
    if (!operator.inputs.every((input) => !input || plain.has(input) || (input.data && !input.label))) return false;
    plain.add(operator.output);
    return isFaulty(scope, operator) && !scope.evaluator.stream(operator.output)?.isPacked;
  });
}

/**
 * XNNPACK takes a float16 bias with its layer, but not once the filter is computed. The DEQUANTIZE of TensorFlow Lite
 * 2.14 then runs only once, although a resize moves its output.
 *
 *     float16 → DEQUANTIZE → bias   becomes   bias, a float32 constant
 */
export function foldHalfVectors(scope: Scope): void {
  foldConstants(
    scope,
    ({ kind, input, output }) =>
      kind === 'DEQUANTIZE' &&
      input.type === 'FLOAT16' &&
      !input.producer &&
      !output.pinned &&
      input.count === lastSize(input.shape),
  );
}
