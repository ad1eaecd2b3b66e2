/** The options of LCE's operators, in today's spelling and in that of 0.2 and 0.3. */
import { invalidModel, quote } from '../../errors.js';
import { type FlexOptions, readFlexOptions } from '../../format/flex-options.js';
import { Activation, Padding } from '../../format/tflite-tables.js';
import type { Operator } from '../../graph/operator.js';

const OLD_NAMES: Record<string, Map<string, number>> = {
  padding: new Map([
    ['SAME', Padding.same],
    ['VALID', Padding.valid],
  ]),
  activation: new Map([
    ['', Activation.none],
    ['NONE', Activation.none],
    ['RELU', Activation.relu],
    ['RELU_N1_TO_1', Activation.reluN1To1],
    ['RELU6', Activation.relu6],
  ]),
};

export class LceOptions {
  private readonly owner: string;
  private readonly values: FlexOptions;

  constructor(operator: Operator) {
    this.owner = `the ${operator.name} that writes ${quote(operator.output.name)}`;
    this.values = readFlexOptions(operator.fields.customOptions, this.owner);
  }

  get isOld(): boolean {
    return this.values.has('strides');
  }

  invalid(cause: string): Error {
    return invalidModel(`${this.owner} ${cause}`);
  }

  integer(name: string, min: number, max: number, fallback?: number): number {
    const stored = this.values.get(name) ?? fallback;
    const value = typeof stored === 'string' ? OLD_NAMES[name]?.get(stored.toUpperCase()) : stored;
    if (typeof value === 'number' && value >= min && value <= max) return value;
    throw this.invalid(`has no valid option ${name}`);
  }

  /** A height and a width, from `name` with either filled in, or from the old NHWC vector. */
  pair(name: (side: string) => string, oldName = ''): number[] {
    const old = this.values.get(oldName);
    const fallback = Array.isArray(old) && old.length === 4 ? old.slice(1, 3) : [];
    return ['height', 'width'].map((side, axis) => this.integer(name(side), 1, 2 ** 15 - 1, fallback[axis]));
  }

  get padding(): number {
    return this.integer('padding', Padding.same, Padding.valid);
  }

  get stride(): number[] {
    return this.pair((side) => `stride_${side}`, 'strides');
  }

  get activation(): number {
    const { none, relu6 } = Activation;
    return this.isOld
      ? this.integer('activation', none, relu6, none)
      : this.integer('fused_activation_function', none, relu6);
  }
}
