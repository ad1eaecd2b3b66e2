/** Tells whether two activations are independent, by the layers and inputs that their values come from. */
import { BINARIZE, type Kind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';
import { roundOffsets } from './floats.js';
import { isLayer } from './layers.js';

const MAX_DEPTH = 200;
const MAX_SOURCES = 1024;

/** What these give is an integer, which keeps no trace of the values that they read. */
const FORGETFUL: ReadonlySet<Kind> = new Set(['SIGN', BINARIZE, 'SHAPE']);

/** The model's inputs and the layers' stored filters. Undefined where they are not known. */
type Sources = ReadonlySet<object> | undefined;

/** The bias of each of a layer's channels, if it is constant. */
export function biasesOf(layer: Operator, evaluator: Evaluator): Float64Array | undefined {
  const channels = lastSize(layer.output.shape);
  const bias = layer.inputs[layer.kind === 'TRANSPOSE_CONV' ? 3 : 2];
  return bias ? evaluator.reals(bias, channels) : evaluator.allocate(channels);
}

/** Any other layer may pass a value on as it is, or give exactly 0. */
export function hasTrainedBias(operator: Operator, evaluator: Evaluator): boolean {
  const biases = isLayer(operator) && operator.hasOperands(3) ? biasesOf(operator, evaluator) : undefined;
  return biases !== undefined && !roundOffsets(biases).includes(true);
}

export class ValueSources {
  private readonly known = new Map<Tensor, Sources>();

  constructor(private readonly evaluator: Evaluator) {}

  /** False for `y` and `clamp(y)`, whose difference is often 0 whatever `y` is. */
  areIndependent(first: Tensor, second: Tensor): boolean {
    const ofFirst = this.sourcesOf(first, 0);
    const ofSecond = this.sourcesOf(second, 0);
    return Boolean(ofFirst && ofSecond && ![...ofFirst].some((source) => ofSecond.has(source)));
  }

  private sourcesOf(tensor: Tensor | undefined, depth: number): Sources {
    if (!tensor || this.evaluator.stream(tensor)) return new Set();
    if (!tensor.producer) return new Set([tensor]);
    if (!this.known.has(tensor))
      this.known.set(tensor, depth < MAX_DEPTH ? this.sourcesOfOutput(tensor.producer, depth + 1) : undefined);
    return this.known.get(tensor);
  }

  private sourcesOfOutput(operator: Operator, depth: number): Sources {
    const { kind, inputs } = operator;
    if (FORGETFUL.has(kind)) return new Set();
    // A variable may hold what any layer gave on the run before.
    if (kind === 'READ_VARIABLE') return undefined;
    const sources = new Set<object>();
    // Layers that share a filter may be one layer twice.
    const filter = isLayer(operator) && this.evaluator.stream(inputs[1])?.origin.buffer;
    if (filter) sources.add(filter);
    for (const input of hasTrainedBias(operator, this.evaluator) ? inputs.slice(1) : inputs) {
      const ofInput = this.sourcesOf(input, depth);
      if (!ofInput) return undefined;
      this.evaluator.chargeSteps(ofInput.size);
      for (const source of ofInput) sources.add(source);
    }
    return sources.size <= MAX_SOURCES ? sources : undefined;
  }
}
