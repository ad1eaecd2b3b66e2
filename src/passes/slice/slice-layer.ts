import type { Emitter } from '../../graph/emitter.js';
import type { Operator } from '../../graph/operator.js';
import { lastSize } from '../../graph/shapes.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import { channelAxes, channelBytes, hasWholeQuantization, LAYERS, MAX_DEPTH, POOLINGS, WHOLE } from './channel-axes.js';
import { type Builder, gatherChannels } from './gather-channels.js';

/** With one channel, an int8 filter would have one scale, which kernels round in another way. */
export const LEAST_CHANNELS = 2;
/** TFLite Micro's CONCATENATION takes no more inputs, and no other types. */
const MAX_PIECES = 10;
const CONCATENATED_TYPES = ['FLOAT32', 'INT8', 'INT16', 'INT32', 'BOOL'];
const MAX_CARRIED = 8;

/** Whether `tensor` can be computed in runs of `channels` along `axis`. Adds the operators that would be copied. */
function canCut(tensor: Tensor, axis: number, channels: number, copied: Operator[]): boolean {
  if (!hasWholeQuantization(tensor, axis) || tensor.shape[axis] % channels !== 0) return false;
  const { producer } = tensor;
  if (!producer) return channelBytes(tensor, axis) !== undefined;
  const axes = copied.push(producer) <= MAX_DEPTH ? channelAxes(producer, axis) : undefined;
  return Boolean(
    axes?.every((own, at) => own === WHOLE || canCut(producer.inputs[at] as Tensor, own, channels, copied)),
  );
}

/** The operators that each slice up to `end` would have a copy of. Undefined if there can be no such slices. */
export function operatorsCutWith(end: Tensor): Operator[] | undefined {
  const copied: Operator[] = [];
  const channels = lastSize(end.shape);
  const isWorthy = channels >= 2 * LEAST_CHANNELS && CONCATENATED_TYPES.includes(end.type);
  return isWorthy && canCut(end, end.shape.length - 1, channels, copied) ? copied : undefined;
}

/** The output of the pooling that follows a layer, with nothing between them but steps with constants. */
export function pooledOutput(layer: Operator): Tensor | undefined {
  let step: Operator | undefined = layer;
  for (let steps = 0; steps < MAX_CARRIED; steps++) {
    const from: Tensor | undefined = step.outputs[0];
    step = from?.soleConsumer;
    if (!step?.hasOperands(1) || LAYERS.includes(step.kind)) return undefined;
    if (!step.inputs.every((input) => input === from || input?.data)) return undefined;
    if (POOLINGS.includes(step.kind)) return step.output;
  }
  return undefined;
}

function concatenate(emit: Emitter, pieces: Tensor[]): Tensor {
  if (pieces.length === 1) return pieces[0];
  if (pieces.length > MAX_PIECES) {
    const groups = Array.from({ length: Math.ceil(pieces.length / MAX_PIECES) }, (_, group) =>
      concatenate(emit, pieces.slice(group * MAX_PIECES, (group + 1) * MAX_PIECES)),
    );
    return concatenate(emit, groups);
  }
  const [first] = pieces;
  const channels = pieces.reduce((sum, { shape }) => sum + lastSize(shape), 0);
  const spec = { ...shapedLike(first, first.type, channels), quantization: first.quantization };
  return emit.op('CONCATENATION', pieces, spec, { axis: first.shape.length - 1 });
}

/**
 * Computes a layer in slices of its output channels, so that only one slice of its filter is expanded at a time. Where
 * `end` is the output of a pooling, only one slice of the layer's own output is alive too.
 *
 *     words → DECODE ┐                          words₀ → DECODE → CONV_2D(x) → MAX_POOL_2D ┐
 *     x → CONV_2D → MAX_POOL_2D     becomes     words₁ → DECODE → CONV_2D(x) → MAX_POOL_2D → CONCATENATION
 */
export function sliceLayer(
  { emit, store }: Omit<Builder, 'nameFor'>,
  layer: Operator,
  end: Tensor,
  count: number,
): void {
  const of = lastSize(end.shape);
  emit.before(layer);
  const pieces = Array.from({ length: count }, (_, index) => {
    const [from, to] = [index, index + 1].map((slice) => Math.ceil((slice * of) / count));
    // The first slice keeps the names, for joining to give back. Of the rest, only the weights need one.
    const nameFor = (tensor: Tensor): string | undefined => {
      if (tensor === end) return undefined;
      if (index === 0) return tensor.name;
      return tensor.label || (tensor === layer.inputs[1] && tensor.data) ? `${tensor.name}/slice${index}` : undefined;
    };
    return gatherChannels({ emit, store, nameFor }, [{ tensor: end, from, to, of }], end.shape.length - 1);
  });
  emit.redefine(end, concatenate(emit, pieces));
}
