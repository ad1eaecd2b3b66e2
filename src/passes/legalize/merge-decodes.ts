import type { Emitter } from '../../graph/emitter.js';
import { TFLM_DECODE } from '../../graph/kinds.js';
import type { Tensor } from '../../graph/tensor.js';
import { type Decoding, decodesInBranches, decodingsOf } from '../../runtimes/decompression-memory.js';
import type { Conversion } from '../conversion.js';
import { regularScopes } from '../pass.js';

function isMergeable({ operator: { kind, inputs, outputs }, lastSteps }: Decoding): boolean {
  const isWhole = inputs.length === 2 * outputs.length && lastSteps.size === outputs.length;
  return kind === TFLM_DECODE && isWhole && inputs.every((input) => input?.data);
}

/** Makes one DECODE of the group, and copies into the arena whatever is still needed at the step `overwrittenAt`. */
function writeGroup(emit: Emitter, group: Decoding[], overwrittenAt: number | undefined): void {
  const lastSteps = group.flatMap((decoding) => [...decoding.lastSteps]);
  const copied = new Map<Tensor, Tensor>();
  for (const [tensor, last] of lastSteps)
    if (overwrittenAt !== undefined && last >= overwrittenAt) copied.set(tensor, emit.tensor('decoded', tensor));
  const inputs = group.flatMap(({ operator }) => operator.inputs);
  const outputs = lastSteps.map(([tensor]) => copied.get(tensor) ?? tensor);
  emit.before(group[0].operator).operator(TFLM_DECODE, inputs, outputs);
  for (const [tensor, decoded] of copied)
    emit.operator('RESHAPE', [decoded, emit.ints('shape', tensor.shape)], [tensor]);
  for (const { operator } of group) emit.subgraph.remove(operator);
}

/** `mergeDecodes` for one subgraph. */
export function mergeDecodesIn(emit: Emitter, callsDecode: boolean): void {
  let group: Decoding[] = [];
  let neededUntil = Infinity;
  for (const decoding of decodingsOf(emit.subgraph, callsDecode)) {
    // Only tensors that are all alive at one step share a DECODE, so that sharing it costs little of the arena.
    if (group.length > 0 && !(isMergeable(decoding) && decoding.step < neededUntil)) {
      writeGroup(emit, group, decoding.step);
      group = [];
      neededUntil = Infinity;
    }
    if (!isMergeable(decoding)) continue;
    group.push(decoding);
    neededUntil = Math.min(neededUntil, ...decoding.lastSteps.values());
  }
  if (group.length > 0) writeGroup(emit, group, undefined);
}

/**
 * Lets no decoded tensor outlive the next TFLM_DECODE, which overwrites it where the firmware has set decompression
 * memory. Tensors that are needed together come from one DECODE. One that is needed for longer still is copied.
 *
 *     a → TFLM_DECODE → x ┐
 *     b → TFLM_DECODE → y → LSTM      becomes      a, b → TFLM_DECODE → x, y → LSTM
 */
export function mergeDecodes(conversion: Conversion): void {
  const callsDecode = decodesInBranches(conversion.model);
  for (const { emit } of regularScopes(conversion)) mergeDecodesIn(emit, callsDecode);
}
