import { sameElements } from '../../bits/views.js';
import { readDecodeDescription, readKeptValues } from '../../format/decode-description.js';
import { TFLM_DECODE } from '../../graph/kinds.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import { lastSize } from '../../graph/shapes.js';
import { MOVED_SCALE, setSliceMarks, sliceMarksOf } from '../../graph/slice-marks.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Conversion, Scope } from '../conversion.js';
import { type Refusal, refuse, regularScopes } from '../pass.js';
import { channelAxes, channelBytes, hasWholeQuantization, isQuantizedAlong, MAX_DEPTH, WHOLE } from './channel-axes.js';
import { type Builder, gatherChannels } from './gather-channels.js';
import { restoreScale } from './move-scale.js';
import { LEAST_CHANNELS } from './slice-layer.js';

function sameQuantization({ quantization: a }: Tensor, { quantization: b }: Tensor): boolean {
  const text = (table: typeof a): string =>
    table?.scale?.length ? `${table.scale} ${table.zeroPoint} ${table.quantizedDimension ?? 0}` : '';
  return text(a) === text(b);
}

/** Whether they differ in nothing but their channels. */
function areAlike(tensor: Tensor, first: Tensor, axis: number): boolean {
  if (tensor.shape.length !== first.shape.length || !hasWholeQuantization(tensor, axis)) return false;
  const isPerChannel = isQuantizedAlong(first, axis);
  return (
    tensor.type === first.type &&
    tensor.shape[axis] >= LEAST_CHANNELS &&
    sameElements(tensor.shape.with(axis, 0), first.shape.with(axis, 0)) &&
    (isPerChannel ? isQuantizedAlong(tensor, axis) : sameQuantization(tensor, first))
  );
}

function sameOptions(a: Operator, b: Operator): boolean {
  const text = ({ options, fields }: Operator): string => `${Object.entries(options)} ${fields.customOptions}`;
  return a.kind === b.kind && text(a) === text(b);
}

/** With a table for each channel only the headers must agree, and else the tables too. Kept values are joined. */
function sameDecoding({ inputs: [, a], output }: Operator, { inputs: [, b] }: Operator): boolean {
  const first = a?.constantData as Uint8Array;
  const second = b?.constantData as Uint8Array;
  if (readKeptValues(first)) return readKeptValues(second) !== undefined;
  if (!isQuantizedAlong(output, 0)) return sameElements(first, second);
  const headerBytes = first.length - (readDecodeDescription(first)?.tables.length ?? 0);
  return sameElements(first.subarray(0, headerBytes), second.subarray(0, headerBytes));
}

/** Why one copy of what computes the pieces would not compute them all, given their constants side by side. */
function whyNotJoinable(pieces: Tensor[], axis: number, budget: { operators: number }): Refusal | undefined {
  if (!pieces.every((piece) => areAlike(piece, pieces[0], axis)))
    return 'the slices differ in shape, type or quantization';
  const first = pieces[0].producer;
  const areStored = pieces.every((piece) => channelBytes(piece, axis) !== undefined);
  if (!first) return areStored ? undefined : 'not every slice has plain constants';
  const axes = budget.operators-- > 0 ? channelAxes(first, axis) : undefined;
  if (!axes) return `${first.name} does not compute its channels apart`;
  const isCopy = ({ producer }: Tensor): boolean =>
    producer !== undefined && sameOptions(producer, first) && `${channelAxes(producer, axis)}` === `${axes}`;
  if (!pieces.every(isCopy)) return 'the slices have different operators or options';
  const operators = pieces.map(({ producer }) => producer as Operator);
  if (first.kind === TFLM_DECODE)
    return operators.every((operator) => sameDecoding(operator, first))
      ? undefined
      : 'the slices are decoded differently';
  for (const [position, own] of axes.entries()) {
    const operands = operators.map(({ inputs }) => inputs[position]);
    const refusal = own !== WHOLE && whyNotJoinable(operands as Tensor[], own, budget);
    if (refusal) return refusal;
    // Each RESHAPE has a shape of its own.
    const isShared = own === WHOLE && first.kind !== 'RESHAPE';
    if (isShared && operands.some((operand) => operand !== operands[0])) return 'the slices read different inputs';
  }
  return undefined;
}

/** What is put side by side along the last axis to give `tensor`, through any depth of CONCATENATIONs. */
function piecesOf(whole: Tensor): Tensor[] | undefined {
  const pieces: Tensor[] = [];
  const pending: (Tensor | undefined)[] = [whole];
  const seen = new Set<Tensor>();
  const last = whole.shape.length - 1;
  while (pending.length > 0) {
    const tensor = pending.pop();
    if (!tensor?.producer || seen.has(tensor) || !sameQuantization(tensor, whole)) return undefined;
    seen.add(tensor);
    const joining = producedBy(tensor, 'CONCATENATION');
    if (!joining) pieces.push(tensor);
    else if (joining.option('axis') !== last || joining.option('fusedActivationFunction')) return undefined;
    else for (const input of joining.inputs.toReversed()) pending.push(input);
  }
  const channels = pieces.reduce((sum, { shape }) => sum + lastSize(shape), 0);
  return areAlike(whole, pieces[0], last) && channels === whole.shape[last] ? pieces : undefined;
}

function joinAt({ emit, evaluator }: Scope, whole: Tensor): Refusal | undefined {
  if (!producedBy(whole, 'CONCATENATION')) return undefined;
  const pieces = piecesOf(whole);
  if (!pieces) return 'it does more than put different slices side by side';
  const axis = whole.shape.length - 1;
  const refusal = whyNotJoinable(pieces, axis, { operators: MAX_DEPTH });
  if (refusal) return refusal;
  const builder: Builder = {
    emit: emit.before(whole.producer),
    nameFor: ({ name }) => name,
    store(bytes) {
      const data = bytes();
      evaluator.chargeBytes(data.length);
      return emit.pool.intern(data);
    },
  };
  const runs = pieces.map((tensor) => ({ tensor, from: 0, to: 1, of: 1 }));
  emit.redefine(whole, gatherChannels(builder, runs, axis));
  return undefined;
}

/**
 * Undoes `fitArena`, so that every other pass sees whole layers with whole filters.
 *
 *     words₀ → DECODE → CONV_2D(x) ┐                              words → DECODE ┐
 *     words₁ → DECODE → CONV_2D(x) → CONCATENATION     becomes     x → CONV_2D
 */
export function joinSlices(conversion: Conversion): void {
  const { model, target } = conversion;
  const stored = sliceMarksOf(model);
  const scopes = new Map(regularScopes(conversion).map((scope) => [scope.subgraph, scope]));
  for (const { subgraph, tensor, slices } of stored?.marks.toReversed() ?? []) {
    const scope = scopes.get(subgraph);
    if (!scope) continue;
    const reason = slices === MOVED_SCALE ? restoreScale(scope.emit, tensor) : joinAt(scope, tensor);
    if (reason) refuse(scope, tensor.producer as Operator, reason);
    subgraph.sweep();
  }
  // The arena that was asked for carries over to a result for TFLite Micro.
  setSliceMarks(model, stored && target.runtime === 'tflm' ? { ...stored, marks: [] } : undefined);
}
