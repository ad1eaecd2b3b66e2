import type { BufferTable, QuantizationTable, TensorTable } from '../format/tflite-tables.js';
import type { Operator } from './operator.js';
import { elementCount, type Shape, TYPE_BITS, withLastSize } from './shapes.js';

/** What the metadata says about a packed tensor. */
export interface PackedLabel {
  /** For each value: 1.6 in the layouts of base 3. */
  bits: number;
  /** The shape of the values, as opposed to the words that hold them. */
  logicalShape: number[];
  layout: 'rows' | 'tight' | 'tight-high-bit-first' | 'base-3' | 'base-3-rows';
  meaning: 'signs' | 'palette' | 'opaque' | 'mask';
  /** What else the graph takes to expand the words, beyond tables and float32 scales. */
  features?: ('offsets' | 'column-scales' | 'table-groups' | 'narrow-scales')[];
  /** The weights were INT4, which `unpack` makes them again. The graph expands them to INT8. */
  wasInt4?: boolean;
}

/** @internal */
export interface TensorSpec {
  type: string;
  shape: Shape;
  /** The shape, with −1 for each size that may change at run time. */
  signature?: Shape;
  quantization?: QuantizationTable;
}

/** A constant or an activation of a subgraph. */
export class Tensor {
  name: string;
  /** As in TFLite's schema, such as `FLOAT32`. */
  type: string;
  shape: readonly number[];
  /** Set on a tensor of packed words. */
  label: PackedLabel | undefined;
  /** The operator that writes this tensor. */
  producer: Operator | undefined;
  /** The operators that read this tensor. */
  readonly consumers: Set<Operator> = new Set();
  /** @internal */
  signature: Shape | undefined;
  /** @internal */
  quantization: QuantizationTable | undefined;
  /** @internal Tensors may share one. */
  buffer: BufferTable | undefined;
  /** @internal Something other than an operator's input or output refers to it, such as a signature. */
  pinned = false;
  /** @internal */
  isInput = false;
  /** @internal TFLite Micro's COMPRESSION_METADATA lists it, so its bytes are not its values. */
  isCompressed = false;
  /** @internal The tensors that hold its blockwise scales and zero points. */
  quantizationTensors: { scales?: Tensor; zeroPoints?: Tensor } | undefined;

  /** @internal `source` is the table that it was read from, which carries every other field through. */
  constructor(
    name: string,
    spec: TensorSpec,
    /** @internal */ readonly source?: TensorTable,
  ) {
    this.name = name;
    this.type = spec.type;
    this.shape = spec.shape;
    this.signature = spec.signature;
    this.quantization = spec.quantization;
  }

  /** The stored bytes, as a view into the file. `undefined` for an activation. */
  get data(): Uint8Array | undefined {
    const data = this.buffer?.data;
    return data?.length ? data : undefined;
  }

  /** @internal */
  get count(): number {
    return elementCount(this.shape);
  }

  /** @internal What its values take when none is left out or compressed; 0 for types without a fixed size. */
  get denseBytes(): number {
    return Math.ceil((this.count * (TYPE_BITS[this.type] ?? 0)) / 8);
  }

  /** @internal What the file holds for it, with the indices of a sparse tensor. */
  get storedBytes(): number {
    let bytes = this.data?.length ?? 0;
    for (const { arraySegments, arrayIndices } of this.source?.sparsity?.dimMetadata ?? []) {
      for (const values of [arraySegments?.values ?? [], arrayIndices?.values ?? []])
        bytes += Array.isArray(values) ? 4 * values.length : values.byteLength;
    }
    return bytes;
  }

  /** @internal The bytes, if they are `count` plain values that never change. */
  get constantData(): Uint8Array | undefined {
    const { data, source } = this;
    if (!data || this.producer || this.isInput || source?.isVariable || !this.isDense) return undefined;
    const bytes = this.denseBytes;
    if (!(bytes > 0 && bytes <= data.length) || this.shape.some((size) => size < 0)) return undefined;
    return data.length === bytes ? data : data.subarray(0, bytes);
  }

  /** @internal Whether its buffer, if it has one, holds every value in order. */
  get isDense(): boolean {
    return !(this.source?.sparsity || this.source?.externalBuffer || this.quantization?.details || this.isCompressed);
  }

  /** @internal */
  get isQuantized(): boolean {
    return Boolean(this.quantization?.scale?.length || this.quantization?.details);
  }

  /** @internal Whether it has no zero point other than 0. */
  get isSymmetric(): boolean {
    return !this.quantization?.zeroPoint?.some((zero) => zero !== 0n);
  }

  /** @internal The scale and zero point, if it has exactly one usable pair. */
  get affine(): { scale: number; zeroPoint: number } | undefined {
    const { scale, zeroPoint, details } = this.quantization ?? {};
    if (details || scale?.length !== 1 || !(scale[0] > 0 && scale[0] < Infinity)) return undefined;
    return { scale: scale[0], zeroPoint: Number(zeroPoint?.[0] ?? 0) };
  }

  /** @internal The shape, with −1 for each size that may change at run time. */
  get dynamicShape(): Shape {
    return this.signature?.length === this.shape.length ? this.signature : this.shape;
  }

  /** @internal */
  get isStatic(): boolean {
    return this.dynamicShape.every((size) => size >= 0);
  }

  /** @internal Its reader, if nothing else at all uses it. */
  get soleConsumer(): Operator | undefined {
    return this.pinned || this.consumers.size !== 1 ? undefined : this.consumers.values().next().value;
  }

  /** @internal */
  get isUsed(): boolean {
    return this.pinned || this.consumers.size > 0;
  }
}

/** @internal A tensor shaped like `like`, without quantization, and with another last size if one is given. */
export function shapedLike(like: Tensor, type: string, last?: number): TensorSpec {
  const resize = (shape: Shape): Shape => (last === undefined ? shape : withLastSize(shape, last));
  return { type, shape: resize(like.shape), signature: like.isStatic ? undefined : resize(like.dynamicShape) };
}

/** @internal Whether no size but the batch may change, so that the shape in the file is the true one. */
export function hasKnownSize({ dynamicShape }: Tensor): boolean {
  return dynamicShape.every((size, axis) => size >= 0 || axis === 0);
}
