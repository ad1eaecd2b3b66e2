import type { OperatorCodeTable, OperatorTable } from '../format/tflite-tables.js';
import { CUSTOM, type Kind } from './kinds.js';
import type { OptionName, OptionValues } from './operator-options.js';
import type { Tensor } from './tensor.js';

/** One step of a subgraph. */
export class Operator {
  /** `undefined` stands for an optional input that is absent. */
  readonly inputs: readonly (Tensor | undefined)[];
  readonly outputs: readonly (Tensor | undefined)[];
  /** @internal A builtin's name, a `customKind`, or one of the internal operators that exist only between lifting and lowering. */
  readonly kind: Kind;
  /** @internal Absent on a new operator: the writer then picks the code and its version. */
  code: OperatorCodeTable | undefined;
  /** @internal The options, and every other field that passes through. */
  readonly fields: Partial<OperatorTable>;
  /** @internal */
  intermediates: (Tensor | undefined)[] | undefined;
  /** @internal */
  previous: Operator | undefined;
  /** @internal */
  next: Operator | undefined;
  /** @internal */
  removed = false;

  /** @internal */
  constructor(
    kind: Kind,
    inputs: (Tensor | undefined)[],
    outputs: (Tensor | undefined)[],
    fields: Partial<OperatorTable> = {},
  ) {
    this.kind = kind;
    this.inputs = inputs;
    this.outputs = outputs;
    this.fields = fields;
  }

  /** Such as `CONV_2D` or `LceBconv2d`. */
  get name(): string {
    return this.isCustom ? this.kind.slice(CUSTOM.length) : this.kind;
  }

  get isCustom(): boolean {
    return this.kind.startsWith(CUSTOM);
  }

  /** @internal The first input. Passes use it on operators that `hasOperands`. */
  get input(): Tensor {
    return this.inputs[0] as Tensor;
  }

  /** @internal The first output. Passes use it on operators that `hasOperands`. */
  get output(): Tensor {
    return this.outputs[0] as Tensor;
  }

  /** @internal Whether it has one output, and its first `count` inputs are there. */
  hasOperands(count: number): boolean {
    for (let index = 0; index < count; index++) if (!this.inputs[index]) return false;
    return this.outputs.length === 1 && this.outputs[0] !== undefined;
  }

  /** @internal */
  get options(): OptionValues {
    return this.fields.builtinOptions ?? {};
  }

  /** @internal A numeric field of its builtin options. */
  option(name: OptionName, fallback = 0): number {
    const value = this.fields.builtinOptions?.[name];
    return typeof value === 'number' ? value : fallback;
  }
}

/** @internal The tensor's producer, if it is a `kind` with `inputCount` inputs and one output. */
export function producedBy(tensor: Tensor | undefined, kind: Kind, inputCount = 1): Operator | undefined {
  const producer = tensor?.producer;
  return producer?.kind === kind && producer.hasOperands(inputCount) ? producer : undefined;
}
