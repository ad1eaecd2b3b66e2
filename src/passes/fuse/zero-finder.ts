/** Tells where an activation may be exactly 0, by following the values that recur from the layers before it. */
import { sameElements } from '../../bits/views.js';
import { Padding } from '../../format/tflite-tables.js';
import { BINARIZE } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount, INTEGER_RANGES, lastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { channelStep } from '../../patterns/channel-step.js';
import { isRound, roundOffsets } from '../../patterns/floats.js';
import { filterAxis } from '../../patterns/layers.js';
import {
  activated,
  anyRoundValues,
  mapped,
  merged,
  originOfZeros,
  type Recurring,
  summed,
  summedWithItself,
  withoutGrid,
} from '../../patterns/recurring-values.js';
import { signSources } from '../../patterns/signs.js';
import { matchPad, RESHAPES, whyPaddingShows } from '../../patterns/structure.js';
import { biasesOf, ValueSources } from '../../patterns/value-sources.js';
import { ACTIVATION_RANGES, BINARY } from '../../weights/arithmetic.js';
import type { Scope } from '../conversion.js';
import { readBinaryLayer } from './binary-layer.js';
import { binaryFilterOf } from './binary-readers.js';

const MAX_DEPTH = 200;
const MAX_CHANNELS = 1 << 16;

interface Channels {
  /** Channel `c` is at `c` modulo the length. */
  list: Recurring[];
  /** Whether values have changed places, so that it is unknown which channel each is in. */
  areShuffled?: boolean;
}

function aligned({ list, areShuffled }: Channels): Recurring[] {
  return areShuffled ? [merged(list)] : list;
}

function each(count: number, at: (channel: number) => Recurring): Channels {
  return { list: Array.from({ length: count }, (_, channel) => at(channel)) };
}

/** The dot product of signs is known to the last value. */
function ofBinaryLayer(scope: Scope, layer: Operator): Channels | undefined {
  const pad = matchPad(layer.input.producer, scope.evaluator);
  const image = pad?.value === 0 ? layer.input.producer?.input : layer.input;
  const found = image && binaryFilterOf(scope, layer) && !layer.option('adjX') && readBinaryLayer(scope, layer, image);
  if (!found || typeof found === 'string') return undefined;
  const { multiplier, bias, bits, input, filter } = found;
  const isPadded = layer.kind === 'CONV_2D' && (image !== layer.input || layer.option('padding') === Padding.same);
  const dropsTerms = isPadded && input.plus * input.minus !== 0;
  if (dropsTerms && input.plus !== -input.minus) return undefined;
  const terms = bits.length / bias.length;
  // A sum of signs has the parity of their number, which zero padding lowers by whole pixels.
  const stride = dropsTerms && lastSize(filter.weights.shape) % 2 === 1 ? 1 : 2;
  const hasRoundBias = roundOffsets(bias);
  return each(bias.length, (channel) => ({
    origin: 'an integer sum without an offset that keeps it off 0',
    points: [],
    grid: {
      at: (index) => Math.fround(multiplier[channel] * (stride * index - terms) + bias[channel]),
      last: (2 * terms) / stride,
      isComplete: true,
    },
    takesRoundValues: isRound(multiplier[channel]) && hasRoundBias[channel],
  }));
}

/** Any other layer gives its bias where its input is 0, and multiples of a weight from there where it is whole. */
function ofLayer({ evaluator }: Scope, layer: Operator): Channels | undefined {
  const axis = filterAxis(layer, 1);
  const weights = evaluator.stream(layer.inputs[1]);
  const count = lastSize(layer.output.shape);
  const biases = biasesOf(layer, evaluator);
  if (axis === undefined || weights?.shape[axis] !== count || biases?.length !== count) return undefined;
  const run = elementCount(weights.shape.slice(axis + 1));
  const origin = 'a sum without an offset that keeps it off 0';
  const reach = Math.ceil(elementCount(weights.shape) / count);
  const hasRoundBias = roundOffsets(biases);
  return each(count, (channel) => {
    const sample = evaluator.sample(weights, channel * run, Math.min(8, run));
    const bias = biases[channel];
    const unit = sample.find((weight) => weight !== 0) ?? 0;
    return {
      origin,
      points: [{ value: bias, origin }],
      grid: { at: (index) => Math.fround(unit * (index - reach) + bias), last: 2 * reach, isComplete: false },
      takesRoundValues: hasRoundBias[channel] && sample.every(isRound),
    };
  });
}

function ofQuantized({ affine, type }: Tensor): Channels | undefined {
  const [min, max] = INTEGER_RANGES[type] ?? [];
  if (!affine || min === undefined || max === undefined) return undefined;
  const at = (index: number): number => Math.fround((min + index - affine.zeroPoint) * affine.scale);
  return {
    list: [{ origin: 'quantized, with a step at 0', points: [], grid: { at, last: max - min, isComplete: true } }],
  };
}

export class ZeroFinder {
  private readonly known = new Map<Tensor, Channels>();
  private readonly sources: ValueSources;

  constructor(private readonly scope: Scope) {
    this.sources = new ValueSources(scope.evaluator);
  }

  /** What a tensor is, if that makes zeros likely. Undefined where 0 is impossible, or a mere tie of rounding. */
  originOfZeros(tensor: Tensor): string | undefined {
    for (const channel of this.channelsOf(tensor, 0).list) {
      const origin = originOfZeros(channel);
      if (origin) return origin;
    }
    return undefined;
  }

  private channelsOf(tensor: Tensor, depth: number): Channels {
    const { producer } = tensor;
    if (!producer) return { list: [{ ...anyRoundValues("the model's raw input"), isRaw: true }] };
    let channels = this.known.get(tensor) ?? ofQuantized(tensor);
    if (!channels) {
      const isReadable = depth < MAX_DEPTH && producer.hasOperands(1) && lastSize(tensor.shape) <= MAX_CHANNELS;
      channels = (isReadable && this.outputOf(producer, depth + 1)) || {
        list: [anyRoundValues(`the output of ${producer.name}`)],
      };
      if (channels.list.length === 0) channels = { list: [anyRoundValues('empty')] };
      this.scope.evaluator.chargeSteps(64 * channels.list.length);
    }
    this.known.set(tensor, channels);
    return channels;
  }

  private outputOf(operator: Operator, depth: number): Channels | undefined {
    const step = channelStep(operator, this.scope.evaluator);
    if (step)
      return this.stepped(step.input, step.isPerChannel, depth, (before, channel) =>
        mapped(before, (value) => step.apply(value, channel)),
      );
    const activation = operator.option('fusedActivationFunction');
    const before = ACTIVATION_RANGES[activation] && this.beforeActivation(operator, depth);
    return before && { ...before, list: before.list.map((channel) => activated(channel, activation)) };
  }

  private stepped(
    input: Tensor,
    isPerChannel: boolean,
    depth: number,
    step: (before: Recurring, channel: number) => Recurring,
  ): Channels {
    const before = this.channelsOf(input, depth);
    if (!isPerChannel) return { ...before, list: before.list.map((channel) => step(channel, 0)) };
    const list = aligned(before);
    return each(lastSize(input.shape), (channel) => step(list[channel % list.length], channel));
  }

  private beforeActivation(operator: Operator, depth: number): Channels | undefined {
    const { evaluator } = this.scope;
    const { kind, input, inputs, output } = operator;
    const of = (tensor: Tensor): Channels => this.channelsOf(tensor, depth);
    if (kind === BINARIZE || kind === 'SIGN') return { list: [anyRoundValues('a sum of signs')] };
    if (filterAxis(operator, 1) !== undefined)
      return ofBinaryLayer(this.scope, operator) ?? ofLayer(this.scope, operator);
    if (kind === 'ADD' || kind === 'SUB') return this.sum(operator, depth);
    if (kind === 'PRELU') return this.leaky(input, evaluator.reals(inputs[1], lastSize(input.shape)), inputs[1], depth);
    if (kind === 'TANH')
      return this.stepped(input, false, depth, (before) => mapped(before, (x) => Math.fround(Math.tanh(x))));
    if (kind === 'MAX_POOL_2D') return of(input);
    const keepsChannels = lastSize(input.shape) === lastSize(output.shape);
    if (kind === 'AVERAGE_POOL_2D') return this.stepped(input, false, depth, withoutGrid);
    if (kind === 'MEAN')
      return { list: of(input).list.map(withoutGrid), areShuffled: !keepsChannels || of(input).areShuffled };
    const pad = matchPad(operator, evaluator);
    if (pad && !whyPaddingShows(operator, pad)) return of(input);
    if (pad) {
      const point = { value: pad.value, origin: 'padded with zeros' };
      return this.stepped(input, false, depth, (before) => ({
        ...before,
        points: [point, ...before.points],
        grid: before.grid && { ...before.grid, isComplete: false },
      }));
    }
    if (RESHAPES.has(kind))
      return {
        ...of(input),
        areShuffled: of(input).areShuffled || lastSize(output.shape) % of(input).list.length !== 0,
      };
    const sources = signSources(operator, evaluator)?.filter((source) => source !== undefined);
    if (!sources?.length) return undefined;
    const joinsChannels = kind === 'CONCATENATION' && !keepsChannels;
    const lists = sources.map((source) => {
      const list = joinsChannels ? aligned(of(source)) : of(source).list;
      return joinsChannels ? each(lastSize(source.shape), (channel) => list[channel % list.length]).list : list;
    });
    const list = lists.flat();
    return list.length <= MAX_CHANNELS ? { list, areShuffled: !joinsChannels } : undefined;
  }

  private sum({ kind, inputs, output }: Operator, depth: number): Channels | undefined {
    const { evaluator } = this.scope;
    const [first, second] = inputs.map((term) => {
      const isWhole = term && !evaluator.stream(term) && sameElements(term.shape, output.shape);
      return isWhole ? aligned(this.channelsOf(term, depth)) : undefined;
    });
    if (!first || !second) return undefined;
    const add = this.sources.areIndependent(inputs[0] as Tensor, inputs[1] as Tensor) ? summed : summedWithItself;
    return each(lastSize(output.shape), (channel) =>
      add(first[channel % first.length], second[channel % second.length], kind === 'ADD' ? 1 : -1),
    );
  }

  /** A PRELU with a negative slope, which no `channelStep` is. */
  private leaky(
    input: Tensor,
    slopes: Float64Array | undefined,
    tensor: Tensor | undefined,
    depth: number,
  ): Channels | undefined {
    if (!slopes || slopes.length !== lastSize(tensor?.shape ?? [])) return undefined;
    const prelu = BINARY.PRELU as (value: number, slope: number) => number;
    return this.stepped(input, true, depth, (before, channel) =>
      mapped(withoutGrid(before), (value) => Math.fround(prelu(value, slopes[channel % slopes.length]))),
    );
  }
}
