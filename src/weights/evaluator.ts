import { allFinite } from '../bits/views.js';
import { elementCount } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { Budget, LIMITS } from '../limits.js';
import { withBounds } from './bounds.js';
import { RULES, STRICT_KINDS } from './rules.js';
import { storedStream } from './stored.js';
import { CHUNK, forEachChunk, type Stream } from './stream.js';

/** Each read of a CONCATENATION goes through its inputs. */
const MAX_INPUTS = 64;

/** Unknown values start in computed integers, so floats that are one operator from stored values have only true NaNs. */
function mayBeUnknown({ depth, isPacked }: Stream, { type }: Tensor): boolean {
  return !isPacked && depth > Number(type.startsWith('FLOAT'));
}

/** Computes tensors that depend on constants alone, within a budget that follows the size of the file. */
export class Evaluator {
  private readonly streams = new Map<Tensor, Stream | undefined>();
  private readonly smallValues = new Map<Tensor, Float64Array>();
  private readonly scratches: Float64Array[] = [];
  private readonly remembered = new Map<string, unknown>();
  private readonly steps: Budget;
  private readonly memory: Budget;
  private searches: number;

  /** A byte can hold eight weights, which take four bytes each and up to some tens of steps to expand and examine. */
  constructor(fileBytes: number) {
    this.steps = new Budget(
      2 ** 26 + 512 * fileBytes,
      'its constants take far more steps to evaluate than its size explains',
    );
    this.memory = new Budget(2 ** 26 + 40 * fileBytes, 'its constants expand to far more bytes than its size explains');
    this.searches = 2 + fileBytes / 2 ** 14;
  }

  /** Undefined for a tensor that depends on an input, or on an operator that has no rule. */
  stream(tensor: Tensor | undefined, level = 0): Stream | undefined {
    if (!tensor || level > LIMITS.constantDepth) return undefined;
    if (this.streams.has(tensor)) return this.streams.get(tensor);
    let stream = tensor.producer ? this.computedStream(tensor, level) : storedStream(tensor);
    if (stream && (stream.depth > LIMITS.constantDepth || !(elementCount(stream.shape) <= LIMITS.constantElements)))
      stream = undefined;
    this.streams.set(tensor, stream);
    return stream;
  }

  /** Drops what was worked out about the graph. */
  forget(): void {
    this.streams.clear();
    this.smallValues.clear();
  }

  /** Works out once what depends on `key` alone, and so outlives every rewrite. Without a key, each time. */
  remember<Value>(key: string | undefined, compute: () => Value): Value {
    if (key === undefined) return compute();
    if (!this.remembered.has(key)) this.remembered.set(key, compute());
    return this.remembered.get(key) as Value;
  }

  /** The values of a constant of at most `maxCount` elements, as stored, if every runtime has the same. */
  values(tensor: Tensor | undefined, maxCount: number): Float64Array | undefined {
    const stream = this.stream(tensor);
    if (!tensor || !stream || stream.bounds || elementCount(stream.shape) > maxCount) return undefined;
    const values = this.smallValues.get(tensor) ?? this.collect(stream);
    this.smallValues.set(tensor, values);
    // Every caller goes through them all.
    this.chargeSteps(values.length);
    return mayBeUnknown(stream, tensor) && values.includes(Number.NaN) ? undefined : values;
  }

  /** Whether a tensor is a constant whose values are all known, so that they may be stored in its place. */
  isKnown(tensor: Tensor): boolean {
    const stream = this.stream(tensor);
    if (!stream || !mayBeUnknown(stream, tensor)) return stream !== undefined;
    let isKnown = true;
    this.chargePass(stream);
    forEachChunk(stream, (chunk) => {
      isKnown &&= !chunk.includes(Number.NaN);
    });
    return isKnown;
  }

  /** Like `values`, but the real numbers that they stand for, and only if all are finite. */
  reals(tensor: Tensor | undefined, maxCount: number): Float64Array | undefined {
    const values = this.values(tensor, maxCount);
    if (!tensor || !values || !allFinite(values)) return undefined;
    if (tensor.type === 'FLOAT32') return values;
    const { affine } = tensor;
    return affine && values.map((value) => (value - affine.zeroPoint) * affine.scale);
  }

  /** The values of an operand such as a list of axes, if every runtime has the same. */
  shortList(stream: Stream, most: number = LIMITS.rank): number[] | undefined {
    return elementCount(stream.shape) <= most && !stream.bounds ? [...this.collect(stream)] : undefined;
  }

  /** A glance at `length` values, at most a chunk. Even one value may take more steps than the file explains. */
  sample(stream: Stream, start: number, length: number): Float64Array {
    this.chargeSteps(length * stream.cost);
    const values = new Float64Array(length);
    stream.read(start, values);
    return values;
  }

  collect(stream: Stream): Float64Array {
    this.chargePass(stream);
    const values = this.allocate(elementCount(stream.shape));
    forEachChunk(stream, (chunk, start) => values.set(chunk, start));
    return values;
  }

  allocate(count: number): Float64Array {
    this.chargeBytes(8 * count);
    return new Float64Array(count);
  }

  chargePass(stream: Stream): void {
    this.chargeSteps(elementCount(stream.shape) * stream.cost);
  }

  chargeSteps(steps: number): void {
    this.steps.spend(steps);
  }

  chargeBytes(bytes: number): void {
    this.memory.spend(bytes);
  }

  /** For memory that is free again once a tensor has been looked at. */
  checkBytes(bytes: number): void {
    this.memory.check(bytes);
  }

  /** Whether the file's size pays for one more search of millions of steps, which may be left out. */
  maySearch(): boolean {
    return this.searches-- >= 1;
  }

  /** A buffer for a stream's own use during a read. What it reads from is less deep, so the two never share one. */
  private scratch(depth: number, length: number): Float64Array {
    this.scratches[depth] ??= new Float64Array(CHUNK);
    return this.scratches[depth].subarray(0, length);
  }

  private computedStream(tensor: Tensor, level: number): Stream | undefined {
    const operator = tensor.producer;
    const rule = operator && RULES.get(operator.kind);
    if (!operator?.hasOperands(1) || !rule) return undefined;
    const constants = rule.inputs === 'all' ? operator.inputs.length : rule.inputs;
    if (operator.inputs.length < constants || constants > MAX_INPUTS) return undefined;
    const inputs: Stream[] = [];
    for (const input of operator.inputs.slice(0, constants)) {
      const stream = this.stream(input, level + 1);
      if (!stream || elementCount(stream.shape) === 0) return undefined;
      inputs.push(stream);
    }
    const depth = 1 + Math.max(...inputs.map((input) => input.depth));
    const scratch = (length: number): Float64Array => this.scratch(depth, length);
    const context = { operator, inputs, evaluator: this, scratch };
    const values = rule.evaluate(context);
    if (!values || values.shape.length > LIMITS.rank || values.shape.some((size) => !(size > 0))) return undefined;
    const main =
      inputs.find((input) => input.isPacked) ?? inputs.reduce((a, b) => (b.origin.count > a.origin.count ? b : a));
    const count = elementCount(values.shape);
    const stream = {
      origin: main.origin,
      depth,
      cost: inputs.reduce((sum, input) => sum + input.cost * Math.min(1, elementCount(input.shape) / count), 1),
      isPacked: main.isPacked,
      isRounded: inputs.some((input) => input.isRounded),
      isOptional: !STRICT_KINDS.has(operator.kind) || inputs.some((input) => input.isOptional),
      ...values,
    };
    return withBounds(stream, rule, context);
  }
}
