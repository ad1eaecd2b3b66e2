/** Estimates how large an activation gets when the model is given pixels of 0 to 255. */
import { BINARIZE } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { elementCount, lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { ACTIVATION_RANGES, type Range } from '../weights/arithmetic.js';
import type { Evaluator } from '../weights/evaluator.js';
import type { Stream } from '../weights/stream.js';
import { boundsOf, isElementwise } from './elementwise.js';
import { isLayer } from './layers.js';
import { matchStraightThrough } from './straight-through.js';

const LARGEST_PIXEL = 255;
/** Each layer's gain is only a guess, so what comes from further back than this is taken to be of size 1. */
const MAX_LAYERS = 4;
const MAX_DEPTH = 64;
const SAMPLES = 512;

function rootMeanSquare(stream: Stream, evaluator: Evaluator): number {
  const count = elementCount(stream.shape);
  const samples = Math.min(count, SAMPLES);
  let squares = 0;
  for (let index = 0; index < samples; index++)
    squares += evaluator.sample(stream, Math.floor((index * count) / samples), 1)[0] ** 2;
  return Math.sqrt(squares / samples);
}

export class TypicalSizes {
  /** For each number of layers that may still be looked through. */
  private readonly known = Array.from({ length: MAX_LAYERS + 1 }, () => new Map<Tensor, number>());

  constructor(private readonly evaluator: Evaluator) {}

  of(tensor: Tensor, layers = MAX_LAYERS, depth = 0): number {
    const size = this.known[layers].get(tensor) ?? this.estimate(tensor, layers, depth);
    this.known[layers].set(tensor, size);
    return size;
  }

  private estimate(tensor: Tensor, layers: number, depth: number): number {
    const { producer, quantization } = tensor;
    const stream = this.evaluator.stream(tensor);
    if (stream) return rootMeanSquare(stream, this.evaluator) * (quantization?.scale?.[0] ?? 1);
    if (tensor.affine) return LARGEST_PIXEL * tensor.affine.scale;
    if (!producer) return tensor.isInput ? LARGEST_PIXEL : 1;
    if (depth > MAX_DEPTH || producer.kind === BINARIZE || !producer.hasOperands(1)) return 1;
    const kept = matchStraightThrough(tensor, this.evaluator);
    if (kept) return this.of(kept, layers, depth + 1);
    const [least, greatest] = ACTIVATION_RANGES[producer.option('fusedActivationFunction')] ?? [-1, 1];
    return Math.min(this.ofOutput(producer, layers, depth + 1), Math.max(-least, greatest));
  }

  private ofOutput(operator: Operator, layers: number, depth: number): number {
    const { kind, input, inputs, output } = operator;
    const filter = isLayer(operator) && inputs[1];
    if (filter) {
      if (layers === 0) return 1;
      const terms = filter.count / lastSize(output.shape);
      return this.of(input, layers - 1, depth) * this.of(filter, layers - 1, depth) * Math.sqrt(terms);
    }
    const sizeOf = (operand: Tensor | undefined): number => (operand ? this.of(operand, layers, depth) : 0);
    if (kind === 'DIV') return this.evaluator.stream(inputs[1]) ? sizeOf(input) / sizeOf(inputs[1]) : 1;
    // A product of activations is a norm, a gate, or a polynomial that a mask keeps small.
    const isProduct = kind === 'SQUARE' || (kind === 'MUL' && !inputs.some((each) => this.evaluator.stream(each)));
    if (isProduct || kind === 'SOFTMAX') return 1;
    if (!isElementwise(operator)) {
      const floats = inputs.filter((operand) => operand?.type === 'FLOAT32' && !this.evaluator.stream(operand));
      return floats.reduce((largest, operand) => Math.max(largest, sizeOf(operand)), 1);
    }
    // A clamp that is spelled with MINIMUM and MAXIMUM has the size of its limit, unless that is 0.
    const limit = (kind === 'MINIMUM' || kind === 'MAXIMUM') && inputs.find((each) => this.evaluator.stream(each));
    if (limit && sizeOf(limit) > 0) return sizeOf(limit);
    const ranges = inputs.map(sizeOf).map((size): Range => [-size, size]);
    const [least, greatest] = boundsOf(operator, ranges, false);
    return Math.max(-least, greatest) || 1;
  }
}
