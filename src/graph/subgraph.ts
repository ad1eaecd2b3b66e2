import type { SubgraphTable } from '../format/tflite-tables.js';
import type { Kind } from './kinds.js';
import type { Operator } from './operator.js';
import type { Tensor } from './tensor.js';

/** Operators that must run even when nothing reads what they write. Custom ones may too, for all we know. */
const HAS_EFFECTS =
  /^(custom:(?!Lce|TFLM_DECODE$|BitpackLayer$)|UNKNOWN|CALL|IF$|WHILE$|DELEGATE|STABLEHLO|HASHTABLE_|RANDOM|MULTINOMIAL|SVDF)|VAR|LSTM|RNN/;

function mutable(tensors: readonly (Tensor | undefined)[]): (Tensor | undefined)[] {
  return tensors as (Tensor | undefined)[];
}

/** Operators in the order they run, and their tensors. Every edit takes constant time. */
export class Subgraph {
  readonly inputs: Tensor[] = [];
  readonly outputs: Tensor[] = [];
  /** @internal Why its data flow is too unusual to rewrite, if it is. */
  irregularity: string | undefined;
  private readonly members = new Set<Tensor>();
  private first: Operator | undefined;
  private last: Operator | undefined;
  /** Tensors that lost a user, or never had one, since the last sweep. */
  private readonly suspects: Tensor[] = [];

  /** @internal */
  constructor(/** @internal */ readonly source: SubgraphTable = {}) {}

  get name(): string | undefined {
    return this.source.name;
  }

  /** A snapshot, in the order of the file. */
  get tensors(): Tensor[] {
    return [...this.members];
  }

  /** A snapshot, in the order they run. */
  get operators(): Operator[] {
    const operators: Operator[] = [];
    for (let operator = this.first; operator; operator = operator.next) operators.push(operator);
    return operators;
  }

  /** @internal Visits the operators, of any kind or of these, that are there now and at their turn. Sweeps after each. */
  rewrite(visit: (operator: Operator) => void, kinds?: readonly Kind[]): void {
    const { operators } = this;
    // By index: this runs for every pass, mostly before V8 has optimized it.
    for (let index = 0; index < operators.length; index++) {
      const operator = operators[index];
      if (operator.removed) continue;
      if (!kinds || kinds.includes(operator.kind)) visit(operator);
      if (this.suspects.length > 0) this.sweep();
    }
  }

  /** @internal */
  add(tensor: Tensor): Tensor {
    this.members.add(tensor);
    return tensor;
  }

  /** @internal Inserts before `successor`, or at the end. */
  insert(operator: Operator, successor?: Operator): Operator {
    operator.next = successor;
    operator.previous = successor ? successor.previous : this.last;
    if (operator.previous) operator.previous.next = operator;
    else this.first = operator;
    if (successor) successor.previous = operator;
    else this.last = operator;
    for (const input of operator.inputs) if (input) this.add(input).consumers.add(operator);
    for (const output of operator.outputs) if (output) this.add(output).producer = operator;
    return operator;
  }

  /** @internal What this orphans goes at the next sweep. */
  remove(operator: Operator): void {
    operator.removed = true;
    if (operator.previous) operator.previous.next = operator.next;
    else this.first = operator.next;
    if (operator.next) operator.next.previous = operator.previous;
    else this.last = operator.previous;
    for (const input of operator.inputs) {
      input?.consumers.delete(operator);
      this.suspect(input);
    }
    for (const output of operator.outputs) {
      if (output?.producer === operator) output.producer = undefined;
      this.suspect(output);
    }
  }

  /** @internal */
  setInput(operator: Operator, position: number, tensor: Tensor): void {
    const before = operator.inputs[position];
    mutable(operator.inputs)[position] = tensor;
    if (!operator.inputs.includes(before)) before?.consumers.delete(operator);
    this.add(tensor).consumers.add(operator);
    this.suspect(before);
  }

  /** @internal Makes `operator` write `tensor` in place of its first output. */
  setOutput(operator: Operator, tensor: Tensor): void {
    operator.output.producer = undefined;
    this.suspect(operator.output);
    mutable(operator.outputs)[0] = tensor;
    this.add(tensor).producer = operator;
  }

  /** @internal Makes every reader of `from` read `to`. */
  replaceUses(from: Tensor, to: Tensor): void {
    for (const consumer of [...from.consumers]) {
      const inputs = mutable(consumer.inputs);
      for (let position = 0; position < inputs.length; position++) if (inputs[position] === from) inputs[position] = to;
      this.add(to).consumers.add(consumer);
    }
    from.consumers.clear();
    this.suspect(from);
  }

  /** @internal Marks a tensor for the next sweep, which removes it if it is unused by then. */
  suspect(tensor: Tensor | undefined): void {
    if (tensor) this.suspects.push(tensor);
  }

  /** @internal Removes what edits have orphaned. What was unused in the file stays. */
  sweep(): void {
    for (let tensor = this.suspects.pop(); tensor; tensor = this.suspects.pop()) {
      if (tensor.isUsed) continue;
      const { producer } = tensor;
      if (!producer) this.members.delete(tensor);
      else if (!HAS_EFFECTS.test(producer.kind) && !producer.outputs.some((output) => output?.isUsed))
        this.remove(producer);
    }
  }
}
