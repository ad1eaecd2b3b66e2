import { BINARIZE, BINARY_CONV } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount, lastSize } from '../../graph/shapes.js';
import { type ChannelStep, channelStep } from '../../patterns/channel-step.js';
import { isMaxPool, isMirror, isReshape, matchPad, whyPaddingShows } from '../../patterns/structure.js';
import { ACTIVATION_RANGES, clamp } from '../../weights/arithmetic.js';
import type { BinaryConvolution } from '../binary-convolution.js';
import type { Scope } from '../conversion.js';
import { repeatOnSigns } from '../emit-signs.js';
import { type Refusal, rewriteEach } from '../pass.js';

const MAX_CHAIN = 32;

type MonotoneOperator = Pick<ChannelStep, 'apply' | 'descends'>;

/** The way from a BinaryConv to the binarization that alone depends on it. */
interface Chain {
  steps: MonotoneOperator[];
  /** Reshapes, mirrorings and at most one pooling with its pad, which are repeated on the signs. */
  structure: Operator[];
  /** The steps from this one on come after the pooling. */
  pooledAt?: number;
  binarize: Operator;
}

function findChain({ evaluator }: Scope, convolution: Operator): Chain | Refusal | undefined {
  const chain: Omit<Chain, 'binarize'> = { steps: [], structure: [] };
  const channels = lastSize(convolution.output.shape);
  for (let tensor = convolution.output, length = 0; length < MAX_CHAIN; length++) {
    const next = tensor.soleConsumer;
    if (!next?.hasOperands(1)) return tensor.consumers.size > 0 ? 'its values have more than one use' : undefined;
    if (next.kind === BINARIZE) return { ...chain, binarize: next };
    const keepsChannels = lastSize(tensor.shape) === channels;
    const step = channelStep(next, evaluator);
    const pad = matchPad(next, evaluator);
    const range = ACTIVATION_RANGES[next.option('fusedActivationFunction')];
    if (step?.input === tensor) {
      if (step.isPerChannel && !keepsChannels) return 'a reshape moves its channels before a constant for each';
      chain.steps.push(step);
    } else if (next.input === tensor && (pad || isReshape(next) || isMirror(next, evaluator))) {
      const refusal = pad && whyPaddingShows(next, pad);
      if (refusal) return refusal;
      chain.structure.push(next);
    } else if (isMaxPool(next) && range) {
      if (!keepsChannels) return 'a reshape moves its channels before a pooling';
      if (chain.pooledAt !== undefined) return 'it is pooled twice';
      chain.structure.push(next);
      chain.pooledAt = chain.steps.length;
      chain.steps.push({ apply: (value) => clamp(value, range), descends: () => false });
    } else {
      return `${next.name} is no monotonic function of each value`;
    }
    tensor = next.output;
  }
  return undefined;
}

function descends(steps: MonotoneOperator[], channel: number): boolean {
  return steps.reduce((falls, step) => falls !== step.descends(channel), false);
}

/** The least dot product, from −terms to terms + 1, from which on "the value is negative" equals `isNegative`. */
function firstChange(valueAt: (dot: number) => number, isNegative: boolean, terms: number): number {
  let low = -terms;
  let high = terms + 1;
  // Most chains are straight lines, so the search first tries both sides of where one would cross zero.
  const atZero = valueAt(0);
  const guess = Math.ceil(atZero / (atZero - valueAt(1)));
  for (let tries = 0; low < high; tries++) {
    const dot = tries < 2 && guess - tries >= low && guess - tries < high ? guess - tries : (low + high) >> 1;
    if (valueAt(dot) < 0 === isNegative) high = dot;
    else low = dot + 1;
  }
  return low;
}

/**
 * Searches each channel's threshold by running the chain itself, rounding as the runtime does, so that a value exactly
 * on a threshold falls on the same side. Returns the channels that come out negated.
 */
function setThresholds(convolution: BinaryConvolution, { steps, pooledAt }: Chain): boolean[] {
  const { multiplier, bias, flipped, shape } = convolution;
  const terms = elementCount(shape.slice(1));
  const thresholds = new Int32Array(shape[0]);
  const afterPooling = steps.slice(pooledAt ?? steps.length);
  const negated = Array.from(thresholds, (_, channel) => descends(afterPooling, channel));
  for (let channel = 0; channel < thresholds.length; channel++) {
    const flips = multiplier[channel] < 0 !== (descends(steps, channel) !== negated[channel]);
    const valueAt = (dot: number): number => {
      let value = Math.fround(multiplier[channel] * (flips ? -dot : dot) + bias[channel]);
      for (let index = 0; index < steps.length; index++) value = steps[index].apply(value, channel);
      return value;
    };
    const least = firstChange(valueAt, negated[channel], terms);
    thresholds[channel] = least;
    flipped[channel] = Number(flips);
    // The same decision in exact floats, for the layers that LCE cannot give thresholds.
    multiplier[channel] = 1;
    bias[channel] = 0.5 - least;
  }
  convolution.thresholds = thresholds;
  return negated;
}

/**
 * Folds everything between a BinaryConv and the next binarization into one threshold for each channel, so that packed
 * words flow from layer to layer. A max pooling on the way moves onto the signs. Where a negative scale follows it,
 * the channel needs the minimum instead, and is negated before and after the pooling.
 *
 *     BinaryConv → MAX_POOL_2D → batch norm → Binarize    becomes    BinaryConv, with thresholds → Binarize → MAX_POOL_2D
 */
export function fuseThresholds(scope: Scope): void {
  const { emit, conversion } = scope;
  rewriteEach(scope, [BINARY_CONV], (operator) => {
    const chain = findChain(scope, operator);
    if (typeof chain !== 'object') return chain;
    const negated = setThresholds(conversion.convolutions.get(operator) as BinaryConvolution, chain);
    let signs = emit.before(chain.binarize).map(BINARIZE, operator.output);
    for (const step of chain.structure) {
      signs = repeatOnSigns(emit, step, signs, step.kind === 'PADV2' ? -1 : undefined);
      if (step.kind !== 'MAX_POOL_2D' || !negated.includes(true)) continue;
      signs = emit.map('MUL', signs, [
        emit.floats(
          'flips',
          negated.map((isNegated) => (isNegated ? -1 : 1)),
        ),
      ]);
    }
    emit.redefine(chain.binarize.output, signs);
  });
}
