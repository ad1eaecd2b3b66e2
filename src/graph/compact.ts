import type { BufferTable } from '../format/tflite-tables.js';
import type { Model } from './model.js';
import type { Shape } from './shapes.js';

export function buffersInUse(model: Model): Set<BufferTable | undefined> {
  const holders = [...model.tensors, ...model.metadata];
  return new Set([...holders.map((holder) => holder.buffer), ...model.metadataBuffers]);
}

/** The writer stores one array once. Inputs and outputs keep their own, since other tools edit those in place. */
function shareShapes(model: Model): void {
  const known = new Map<string, number[]>();
  const shared = (shape: Shape): number[] => {
    const key = shape.join();
    if (!known.has(key)) known.set(key, [...shape]);
    return known.get(key) as number[];
  };
  for (const tensor of model.tensors) {
    const own = tensor.pinned ? (shape: Shape): number[] => [...shape] : shared;
    tensor.shape = own(tensor.shape);
    tensor.signature &&= own(tensor.signature);
    if (tensor.label) tensor.label = { ...tensor.label, logicalShape: shared(tensor.label.logicalShape) };
  }
}

/**
 * Drops the buffers and operator codes that a rewrite left unused, and the empty tables that converters give every
 * tensor. Data that nothing pointed at before either may be known to some metadata entry, and stays.
 */
export function compact(model: Model, usedBefore: Set<BufferTable | undefined>): void {
  shareShapes(model);
  for (const tensor of model.tensors) {
    if (!tensor.data) tensor.buffer = undefined;
    const { min, max, scale, zeroPoint, details } = tensor.quantization ?? {};
    if (!(min || max || scale || zeroPoint || details)) tensor.quantization = undefined;
  }
  const used = buffersInUse(model);
  const isKept = (buffer: BufferTable): boolean =>
    used.has(buffer) || (!usedBefore.has(buffer) && Boolean(buffer.data?.length));
  model.buffers = model.buffers.filter((buffer, index) => index === 0 || isKept(buffer));
  const codes = new Set(model.operators.map((operator) => operator.code));
  model.codes = model.codes.filter((code) => codes.has(code));
}
