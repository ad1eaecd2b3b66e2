import { sameElements } from '../bits/views.js';
import type { BufferTable, OperatorTable } from '../format/tflite-tables.js';
import { BufferPool } from './buffer-pool.js';
import type { Kind } from './kinds.js';
import { Operator } from './operator.js';
import { type OptionsOf, optionsFor } from './operator-options.js';
import { lastSize, type Shape } from './shapes.js';
import type { Subgraph } from './subgraph.js';
import { shapedLike, Tensor, type TensorSpec } from './tensor.js';

/** Adds operators and tensors to a subgraph. Whatever it adds and nothing reads goes at the next sweep. */
export class Emitter {
  private successor: Operator | undefined;
  private readonly constants = new Map<BufferTable, Map<string, Tensor>>();
  private readonly nameCounts = new Map<string, number>();
  private takenNames: Set<string> | undefined;

  constructor(
    readonly subgraph: Subgraph,
    readonly pool: BufferPool = new BufferPool(),
  ) {}

  /** Later operators go before `operator`, or at the end. */
  before(operator: Operator | undefined): this {
    this.successor = operator;
    return this;
  }

  /** Names are short because, in a packed file, they would soon outweigh the weights. */
  tensor(role: string, spec: TensorSpec): Tensor {
    this.takenNames ??= new Set(this.subgraph.tensors.map((tensor) => tensor.name));
    let count = this.nameCounts.get(role) ?? 0;
    do count++;
    while (this.takenNames.has(`${role}_${count}`));
    this.nameCounts.set(role, count);
    return new Tensor(`${role}_${count}`, spec);
  }

  /** A constant that keeps `name` and is not shared. */
  weights(name: string, spec: TensorSpec, values: ArrayBufferView): Tensor {
    const tensor = new Tensor(name, spec);
    tensor.buffer = this.pool.intern(values);
    return tensor;
  }

  constant(role: string, type: string, shape: Shape, values: ArrayBufferView): Tensor {
    const buffer = this.pool.intern(values);
    const readings = this.constants.get(buffer) ?? new Map<string, Tensor>();
    const key = `${type} ${shape}`;
    const tensor = readings.get(key) ?? this.tensor(role, { type, shape });
    tensor.buffer = buffer;
    this.constants.set(buffer, readings.set(key, tensor));
    return tensor;
  }

  floats(role: string, values: ArrayLike<number>, shape: Shape = [values.length]): Tensor {
    return this.constant(role, 'FLOAT32', shape, new Float32Array(values));
  }

  ints(role: string, values: ArrayLike<number>, shape: Shape = [values.length]): Tensor {
    return this.constant(role, 'INT32', shape, new Int32Array(values));
  }

  scalar(value: number): Tensor {
    return this.floats('scalar', [value], []);
  }

  operator(kind: Kind, inputs: (Tensor | undefined)[], outputs: Tensor[], fields?: Partial<OperatorTable>): Operator {
    return this.insert(new Operator(kind, inputs, outputs, fields));
  }

  insert(operator: Operator): Operator {
    for (const output of operator.outputs) if (!output?.source) this.subgraph.suspect(output);
    return this.subgraph.insert(operator, this.successor);
  }

  /** Adds an operator with one new output, and returns that. */
  op<Of extends Kind>(kind: Of, inputs: (Tensor | undefined)[], spec: TensorSpec, options?: OptionsOf<Of>): Tensor {
    const output = this.tensor(kind.slice(kind.indexOf(':') + 1).toLowerCase(), spec);
    const fields =
      options instanceof Uint8Array ? { customOptions: this.pool.intern(options).data } : optionsFor(kind, options);
    this.operator(kind, inputs, [output], fields);
    return output;
  }

  /** An operator whose output is shaped like its first input. */
  map(kind: Kind, input: Tensor, operands: Tensor[] = [], type = input.type): Tensor {
    return this.op(kind, [input, ...operands], shapedLike(input, type));
  }

  /** Cuts the last axis into `count` equal parts. */
  split(input: Tensor, count: number): Tensor[] {
    const spec = shapedLike(input, input.type, lastSize(input.shape) / count);
    const parts = Array.from({ length: count }, () => this.tensor('split', spec));
    const axis = this.ints('axis', [input.shape.length - 1], []);
    this.operator('SPLIT', [axis, input], parts, optionsFor('SPLIT', { numSplits: count }));
    return parts;
  }

  /** For constants, and for activations with at most one size that may change. */
  reshape(input: Tensor, spec: TensorSpec): Tensor {
    const sizes = spec.signature ?? spec.shape;
    return this.op('RESHAPE', [input, this.ints('shape', sizes)], spec);
  }

  /** Leaves the first size open unless another is, so that a runtime can still resize the batch. */
  reshapeBatch(input: Tensor, spec: TensorSpec): Tensor {
    const sizes = spec.signature?.includes(-1)
      ? spec.signature
      : spec.shape.map((size, axis) => (axis === 0 ? -1 : size));
    return this.op('RESHAPE', [input, this.ints('shape', sizes)], spec);
  }

  /** A RESHAPE would hold the sizes of an image or a sequence, which a program may change. */
  private copy(input: Tensor, spec: TensorSpec): Tensor {
    const hasInnerSizes = spec.shape.length > 2 && !input.label && sameElements(input.shape, spec.shape);
    return hasInnerSizes ? this.op('CONCATENATION', [input], spec) : this.reshapeBatch(input, spec);
  }

  /**
   * Gives `tensor` the values of `replacement` in place of those from its producer. Where it can, `tensor` takes over
   * from `replacement`, so that names and model outputs stay; do not use either afterwards.
   */
  redefine(tensor: Tensor, replacement: Tensor): void {
    const { subgraph } = this;
    const { producer } = replacement;
    const isSpare = replacement.source
      ? tensor.producer && replacement.soleConsumer === tensor.producer
      : !replacement.pinned;
    const takesOver = isSpare && producer?.outputs.length === 1;
    if (!takesOver && tensor.pinned) {
      this.redefine(tensor, this.copy(replacement, shapedLike(tensor, tensor.type)));
      return;
    }
    if (tensor.producer) subgraph.remove(tensor.producer);
    if (takesOver) {
      tensor.label = replacement.label;
      subgraph.setOutput(producer, tensor);
      subgraph.replaceUses(replacement, tensor);
    } else {
      subgraph.replaceUses(tensor, replacement);
    }
  }
}
