import { wordCount } from '../../bits/fields.js';
import { fromRows, hasStrayBits } from '../../bits/layouts.js';
import { viewAs } from '../../bits/views.js';
import { quote, unsupported } from '../../errors.js';
import { Activation, Padding } from '../../format/tflite-tables.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount, lastSize, withLastSize } from '../../graph/shapes.js';
import { shapedLike, Tensor } from '../../graph/tensor.js';
import { isForSoundKernels } from '../../patterns/lce-files.js';
import {
  atAnySize,
  convolutionOptions,
  isValidWindow,
  needsPadding,
  overhangs,
  type Window,
} from '../../patterns/window.js';
import { clamp } from '../../weights/arithmetic.js';
import { binarize } from '../../weights/find-signs.js';
import { binaryWeights, type LowBitWeights, signSums } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import { defineReal, defineWords, emitBinarize, packedSigns, signsOf } from '../emit-signs.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { LceOptions } from './lce-options.js';

/** The lifted filter for each stored one and channel count, since layers may share a filter. */
export type FilterCache = Map<Tensor, Map<number, Tensor>>;

function readWeights({ evaluator }: Scope, stored: Tensor, channelsIn: number, options: LceOptions): LowBitWeights {
  const stream = evaluator.stream(stored);
  const data = stored.constantData;
  if (!stream || !data || stored.shape.length !== 4) throw options.invalid('has no constant filter of rank 4');
  if (stored.type === 'FLOAT32' && options.isOld && stored.shape[3] === channelsIn) {
    const weights = binarize(stream, 0, evaluator);
    if (weights) return weights;
  }
  const groups = wordCount(channelsIn) / stored.shape[3];
  const groupsFit =
    groups === 1 || (Number.isInteger(groups) && channelsIn % (32 * groups) === 0 && stored.shape[0] % groups === 0);
  if (stored.type !== 'INT32' || !groupsFit)
    throw options.invalid(`has a filter that does not fit ${channelsIn} input channels`);
  const rows = viewAs(Int32Array, data);
  if (hasStrayBits(rows, channelsIn / groups)) throw unsupported(`the unused bits of ${quote(stored.name)} are not 0`);
  evaluator.chargeBytes(data.length);
  return binaryWeights(withLastSize(stored.shape, channelsIn / groups), 0, fromRows(rows, channelsIn / groups));
}

function liftFilter(
  scope: Scope,
  operator: Operator,
  channelsIn: number,
  options: LceOptions,
  cache: FilterCache,
): Tensor {
  const stored = operator.inputs[1] as Tensor;
  const readings = cache.get(stored) ?? new Map<number, Tensor>();
  let filter = readings.get(channelsIn);
  if (!filter) {
    const weights = readWeights(scope, stored, channelsIn, options);
    filter = new Tensor(stored.name, { type: 'FLOAT32', shape: weights.shape });
    const keepsGroups = weights.shape[3] !== channelsIn;
    scope.conversion.filters.set(filter, {
      name: stored.name,
      weights,
      storedBytes: stored.denseBytes,
      wasPacked: true,
      keepsGroups,
    });
    cache.set(stored, readings.set(channelsIn, filter));
  }
  return filter;
}

function inputSigns({ emit }: Scope, { input }: Operator, options: LceOptions): Tensor {
  if (input.type !== 'INT32' && options.isOld) return emitBinarize(emit, input);
  const known = packedSigns(input)?.shape[3];
  const channels = options.integer('channels_in', 1, 2 ** 24, known);
  if (known !== undefined && known > channels) throw options.invalid(`reads ${channels} channels of ${known}`);
  return signsOf(emit, input, channels);
}

function noteRepair(
  { conversion }: Scope,
  operator: Operator,
  name: string,
  window: Window,
  options: LceOptions,
): void {
  const { input, output } = operator;
  if (overhangs(window, input) && input.dynamicShape.slice(1, 3).every((size) => size > 0)) {
    conversion.miscomputed.push(name);
    conversion.notes.add(
      `Repaired ${quote(name)}: LCE's runtime computes zero padding wrongly where the window overhangs the image.`,
    );
  } else if (output.type !== 'FLOAT32' || options.activation !== Activation.none) {
    conversion.notes.add(
      `Repaired ${quote(name)}: LCE's fast kernels refuse zero padding with an activation or an integer output.`,
    );
  }
}

/**
 * Rewrites an LceBconv2d, of any release, as a CONV_2D with a filter of ±1, and then MUL and ADD. The convolution sums
 * small integers, so it is exact on every runtime.
 */
export function liftLceConvolution(scope: Scope, operator: Operator, cache: FilterCache): void {
  const { emit, evaluator, conversion } = scope;
  const { input, inputs, output } = operator;
  const options = new LceOptions(operator);
  if (!operator.hasOperands(2) || input.shape.length !== 4 || output.shape.length !== 4)
    throw options.invalid('needs tensors of rank 4');
  const signs = inputSigns(scope, operator, options);
  const filter = liftFilter(scope, operator, lastSize(signs.shape), options, cache);
  const { weights, name } = conversion.filters.get(filter) as LiftedFilter;
  const channels = filter.shape[0];
  const terms = elementCount(filter.shape.slice(1));
  const window = {
    kernel: filter.shape.slice(1, 3),
    stride: options.stride,
    dilation: options.pair((side) => `dilation_${side}_factor`, 'dilations'),
  };
  if (!isValidWindow(window)) throw options.invalid('has a window that is too large');
  if (output.type !== 'INT32' && output.shape[3] !== channels)
    throw options.invalid(`should have ${channels} output channels`);
  const perChannel = (values: Float64Array | undefined, what: string): Float64Array => {
    if (values?.length === channels) return values;
    throw options.invalid(`needs ${channels} finite, constant ${what}`);
  };

  const isSame = options.padding === Padding.same;
  const padValue = options.integer('pad_values', 0, 1, options.isOld ? 0 : undefined);
  if (isSame && padValue === 0 && !isForSoundKernels(conversion.model))
    noteRepair(scope, operator, name, window, options);
  if (options.isOld) conversion.notes.add('The operators of LCE 0.2 or 0.3 were upgraded.');
  // Padding x with +1 is padding x − 1 with 0, and adding back the sum of the filter. That holds at any image size.
  const padsWithOne = isSame && padValue === 1 && needsPadding(window, atAnySize(signs));
  evaluator.chargeSteps(channels + filter.count / 8);
  evaluator.chargeBytes(12 * channels);
  const offsets = padsWithOne ? signSums(weights.indices, channels) : new Float64Array(channels);
  const convolve = (bias: Float64Array, fusedActivationFunction: number): Tensor => {
    const image = padsWithOne ? emit.map('ADD', signs, [emit.scalar(-1)]) : signs;
    const settings = { ...convolutionOptions(window), padding: options.padding, fusedActivationFunction };
    return emit.op(
      'CONV_2D',
      [image, filter, emit.floats('bias', bias)],
      shapedLike(output, 'FLOAT32', channels),
      settings,
    );
  };

  if (output.type === 'INT32' && inputs[4]) {
    // The bit is 1 when more than t of the K signs differ, which is when dot + 2t + 1 − K is negative.
    const thresholds = perChannel(evaluator.values(inputs[4], channels), 'thresholds');
    const bias = thresholds.map(
      (threshold, channel) => offsets[channel] + 2 * clamp(threshold, [-1, terms]) + 1 - terms,
    );
    defineWords(emit, output, emitBinarize(emit, convolve(bias, Activation.none)));
    return;
  }
  const multiplier = perChannel(evaluator.reals(inputs[2], channels), 'multipliers');
  const bias = perChannel(evaluator.reals(inputs[3], channels), 'biases');
  const { activation } = options;
  const isIdentity = multiplier.every((value) => value === 1) && bias.every((value) => value === 0);
  // LCE computes (dot − K) × m + (b + K × m). The same order gives the same rounding, and so the same side of a tie.
  let result = convolve(isIdentity || activation ? offsets : offsets.map((offset) => offset - terms), activation);
  if (!isIdentity) {
    if (activation) result = emit.map('ADD', result, [emit.scalar(-terms)]);
    result = emit.map('MUL', result, [emit.floats('multiplier', multiplier)]);
    result = emit.map('ADD', result, [
      emit.floats(
        'bias',
        bias.map((value, channel) => value + terms * multiplier[channel]),
      ),
    ]);
  }
  if (output.type === 'INT32') defineWords(emit, output, emitBinarize(emit, result));
  else defineReal(emit, output, result);
}
