/** How values cross into and out of LiteRT.js, which takes flat arrays of two types. */
import { quote } from '../../errors.js';
import type { Emitter } from '../../graph/emitter.js';
import { INTEGER_RANGES } from '../../graph/shapes.js';
import { hasKnownSize, type Tensor } from '../../graph/tensor.js';
import type { Values } from './litert.js';

/** Flat values for tensors. Those of a quantized tensor are the real numbers that it stands for. */
export type Trace = Map<Tensor, Values>;

function isReal({ type, affine }: Tensor): boolean {
  return type === 'FLOAT32' || type === 'FLOAT64' || Boolean(affine && ['INT8', 'UINT8', 'INT16'].includes(type));
}

export function fitsPort(tensor: Tensor): boolean {
  return isReal(tensor) || tensor.type === 'INT64' || INTEGER_RANGES[tensor.type] !== undefined;
}

export function isRecordable(tensor: Tensor | undefined): tensor is Tensor {
  return tensor !== undefined && fitsPort(tensor) && tensor.count > 0 && hasKnownSize(tensor);
}

/** Whether it can be recorded, and its values are real numbers and not indices or truth values. */
export function holdsReals(tensor: Tensor): boolean {
  return isRecordable(tensor) && isReal(tensor);
}

/** The distance between two values of a quantized tensor, and 0 for any other. */
export function stepOf(tensor: Tensor): number {
  return (tensor.type !== 'FLOAT32' && tensor.affine?.scale) || 0;
}

/** The type in which a tensor's values cross into and out of the runtime. */
export function portType(tensor: Tensor): 'FLOAT32' | 'INT32' {
  if (!fitsPort(tensor))
    throw new Error(`${quote(tensor.name)} is ${tensor.type}, which cannot be passed to LiteRT.js`);
  return isReal(tensor) ? 'FLOAT32' : 'INT32';
}

/** From values as the tensor stores them to what its port takes. */
export function toPort(tensor: Tensor, stored: ArrayLike<number>): Values {
  if (portType(tensor) === 'INT32') return Int32Array.from(stored);
  const { scale = 1, zeroPoint = 0 } = (tensor.type !== 'FLOAT32' && tensor.affine) || {};
  const values = new Float32Array(stored.length);
  for (let index = 0; index < values.length; index++) values[index] = (stored[index] - zeroPoint) * scale;
  return values;
}

export function recast(emit: Emitter, from: Tensor, to: Pick<Tensor, 'type' | 'quantization'>, like: Tensor): Tensor {
  if (from.type === to.type) return from;
  const kind = !(like.affine && isReal(like)) ? 'CAST' : to.type === 'FLOAT32' ? 'DEQUANTIZE' : 'QUANTIZE';
  return emit.op(kind, [from], { type: to.type, shape: from.shape, quantization: to.quantization });
}

/** A tensor with more values than this has a port to itself, which spares two copies. */
const BUNDLED_VALUES = 2 ** 16;

interface Bundle {
  name: string;
  type: 'FLOAT32' | 'INT32';
  parts: { tensor: Tensor; start: number }[];
  count: number;
}

/** Each input or output of a run costs as much as a small layer, so the small tensors of one type share one. */
export function bundlesOf(tensors: readonly Tensor[]): Bundle[] {
  const bundles = new Map<string, Bundle>();
  for (const tensor of tensors) {
    const type = portType(tensor);
    const name = tensor.count > BUNDLED_VALUES ? `${type} ${bundles.size}` : type;
    const bundle = bundles.get(name) ?? { name, type, parts: [], count: 0 };
    bundle.parts.push({ tensor, start: bundle.count });
    bundle.count += tensor.count;
    bundles.set(name, bundle);
  }
  return [...bundles.values()];
}
