/** What a model takes in its file, at least, and what a fast form adds to that, at most. */
import type { Kind } from '../../graph/kinds.js';
import type { Model } from '../../graph/model.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { isConstant, type OperatorSpec } from './form.js';

/** With its place in the subgraph's list, and without its shape or its name. */
const TENSOR_BYTES = 16;
/** A name of up to 11 characters. */
const NAME_BYTES = 16;
const OPERATOR_BYTES = 32;
const OPTIONS_BYTES = 16;
/** With the padding that aligns its data. */
const BUFFER_BYTES = 32;
/** An operator code, and the layouts of the tables that come with a new kind of operator. */
const KIND_BYTES = 48;
const SUBGRAPH_BYTES = 64;

/** Bytes that a form adds by itself, and those that it shares with every form that has the same key. */
export class Price {
  constructor(
    public own = 0,
    readonly shared = new Map<unknown, number>(),
  ) {}

  /** What it comes to, given the keys that are `paid` for. */
  beyond(paid: ReadonlySet<unknown>): number {
    let bytes = this.own;
    this.shared.forEach((each, key) => {
      if (!paid.has(key)) bytes += each;
    });
    return bytes;
  }

  plus(other: Price): Price {
    const shared = new Map(this.shared);
    other.shared.forEach((bytes, key) => {
      shared.set(key, bytes);
    });
    return new Price(this.own + other.own, shared);
  }

  /** Takes off the operators that a form replaces. Their outputs take the place of new tensors. */
  lessOperators(count: number): this {
    this.own -= count * (OPERATOR_BYTES + TENSOR_BYTES + NAME_BYTES);
    return this;
  }

  addSteps(steps: Iterable<OperatorSpec>): this {
    for (const { kind, inputs, shape, dynamicShape, options } of steps) {
      this.addOperator(kind, inputs.length, options && Object.keys(options).length);
      this.shared.set(shape.join(), 4 + 4 * shape.length);
      if (dynamicShape.includes(-1)) this.own += 8 + 4 * shape.length;
      for (const input of inputs) {
        if (!isConstant(input)) continue;
        const bytes = TENSOR_BYTES + NAME_BYTES + 8 + BUFFER_BYTES + 4 * elementCount(input.shape);
        this.shared.set(`${input.type} ${input.shape} ${input.values}`, bytes);
        this.shared.set(input.shape.join(), 4 + 4 * input.shape.length);
      }
    }
    return this;
  }

  /** A variable for what these operators expand. What they share with other filters may then be in both subgraphs. */
  addVariable(subgraph: unknown, expansion: Set<Operator>, filter: Tensor): this {
    this.shared.set(subgraph, SUBGRAPH_BYTES + OPERATOR_BYTES + OPTIONS_BYTES);
    for (const kind of ['CALL_ONCE', 'VAR_HANDLE', 'ASSIGN_VARIABLE', 'READ_VARIABLE'])
      this.shared.set(kind, KIND_BYTES);
    // Two handles with the variable's name, an assignment, a read, and perhaps a call before it.
    this.own += 5 * OPERATOR_BYTES + 3 * (TENSOR_BYTES + NAME_BYTES + OPTIONS_BYTES) + 2 * NAME_BYTES;
    this.own += quantizationBytes(filter);
    const isReadElsewhere = ({ pinned, consumers }: Tensor): boolean =>
      pinned || consumers.size > expansion.size || [...consumers].some((reader) => !expansion.has(reader));
    const repeated = new Set<Tensor | undefined>();
    for (const operator of [...expansion].reverse()) {
      for (const input of operator.inputs) {
        if (!input || !(repeated.has(operator.output) || isReadElsewhere(input))) continue;
        repeated.add(input);
        const producing = input.producer ? OPERATOR_BYTES + OPTIONS_BYTES + 8 : 0;
        this.shared.set(input, producing + tensorBytes(input) + 8);
      }
    }
    return this;
  }

  private addOperator(kind: Kind, inputCount: number, optionCount = 0): void {
    const hasOptions = optionCount > 0 || kind === 'ADD';
    this.own += OPERATOR_BYTES + 4 * inputCount + (hasOptions ? OPTIONS_BYTES + 4 * optionCount : 0);
    this.own += TENSOR_BYTES + NAME_BYTES;
    this.shared.set(kind, KIND_BYTES);
  }
}

function quantizationBytes({ quantization }: Tensor): number {
  return quantization?.scale ? 40 + 12 * quantization.scale.length : 0;
}

function tensorBytes(tensor: Tensor): number {
  return TENSOR_BYTES + tensor.name.length + 8 + quantizationBytes(tensor);
}

/** `keepsNames` is false where they are about to be stripped. */
export function leastFileBytes({ tensors, operators, metadata }: Model, keepsNames: boolean): number {
  let bytes = 0;
  const buffers = new Set(metadata.map(({ buffer }) => buffer?.data));
  for (const { data, name, quantization } of tensors) {
    bytes += TENSOR_BYTES + (keepsNames ? 5 + name.length : 0) + (quantization?.scale?.byteLength ?? 0);
    buffers.add(data);
  }
  for (const data of buffers) bytes += data ? 16 + data.length : 0;
  for (const { inputs } of operators) bytes += OPERATOR_BYTES + 4 * inputs.length;
  return bytes;
}
