import { lowMask, wordCount } from '../../bits/fields.js';
import { toRows } from '../../bits/layouts.js';
import type { PackedArray } from '../../bits/packed-array.js';
import { writeFlexOptions } from '../../format/flex-options.js';
import { Padding } from '../../format/tflite-tables.js';
import { BINARY_CONV, LCE_BCONV, LCE_QUANTIZE } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount, withLastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import type { BinaryConvolution } from '../binary-convolution.js';
import type { Scope } from '../conversion.js';
import { signRows } from '../emit-signs.js';
import { rewriteEach } from '../pass.js';
import { recordPacked } from './lower-filters.js';

function filterRows({ bits, shape, firstChannel, flipped }: BinaryConvolution): Int32Array {
  const rowWords = wordCount(shape[3]);
  const channelWords = shape[1] * shape[2] * rowWords;
  const rows = toRows(bits, shape[3]).subarray(firstChannel * channelWords, (firstChannel + shape[0]) * channelWords);
  if (!flipped.includes(1)) return rows;
  const result = rows.slice();
  const lastMask = lowMask(shape[3] % 32 || 32);
  for (let channel = 0; channel < shape[0]; channel++) {
    if (!flipped[channel]) continue;
    for (let word = 0; word < channelWords; word++)
      result[channel * channelWords + word] ^= (word + 1) % rowWords === 0 ? lastMask : -1;
  }
  return result;
}

function storeFilter(scope: Scope, convolution: BinaryConvolution): Tensor {
  const { filter, shape, bits, firstChannel } = convolution;
  const wordShape = withLastSize(shape, wordCount(shape[3]));
  const groups = bits.length / elementCount(shape);
  scope.evaluator.chargeBytes(4 * elementCount(wordShape));
  const name = groups > 1 ? `${filter.name}/group${firstChannel / shape[0]}` : filter.name;
  const tensor = scope.emit.weights(name, { type: 'INT32', shape: wordShape }, filterRows(convolution));
  tensor.label = signRows(shape);
  recordPacked(scope, filter, 'binary', groups * tensor.denseBytes);
  return tensor;
}

function optionsOf({ window, padding, activation, channelsIn }: BinaryConvolution): Record<string, number> {
  return {
    channels_in: channelsIn,
    dilation_height_factor: window.dilation[0],
    dilation_width_factor: window.dilation[1],
    fused_activation_function: activation,
    pad_values: Number(padding === 'one'),
    padding: padding === 'valid' ? Padding.valid : Padding.same,
    stride_height: window.stride[0],
    stride_width: window.stride[1],
  };
}

/** The following LceQuantize or int8 QUANTIZE, where the convolution can write that output itself. */
function absorbedReader(operator: Operator, convolution: BinaryConvolution): Operator | undefined {
  const { isRestricted, padding, shape, thresholds } = convolution;
  const reader = operator.output.soleConsumer;
  if (isRestricted || !reader?.hasOperands(1)) return undefined;
  // A threshold counts differing bits, and a padded zero as half of one: with odd channels that leaves a half.
  const countsWholeBits = padding !== 'zero' || shape[3] % 2 === 0;
  if (reader.kind === LCE_QUANTIZE && thresholds && countsWholeBits) return reader;
  return reader.kind === 'QUANTIZE' && reader.output.type === 'INT8' && reader.output.affine ? reader : undefined;
}

/**
 * Writes each BinaryConv as an LceBconv2d, with a packed or int8 output where the runtime allows one.
 *
 *     BinaryConv, with thresholds → LceQuantize    becomes    LceBconv2d
 */
export function lowerBinaryConvolutions(scope: Scope): void {
  const { emit, conversion } = scope;
  const filters = new Map<PackedArray, Map<string, Tensor>>();
  const encodedOptions = new Map<string, Uint8Array>();
  rewriteEach(scope, [BINARY_CONV], (operator) => {
    const convolution = conversion.convolutions.get(operator) as BinaryConvolution;
    const { bits, shape, firstChannel, flipped, thresholds, multiplier, bias } = convolution;
    const variants = filters.get(bits) ?? new Map<string, Tensor>();
    const variant = `${shape} ${firstChannel} ${flipped.join('')}`;
    const filter = variants.get(variant) ?? storeFilter(scope, convolution);
    filters.set(bits, variants.set(variant, filter));

    const options = optionsOf(convolution);
    const optionsKey = Object.values(options).join();
    const encoded = encodedOptions.get(optionsKey) ?? writeFlexOptions(options);
    encodedOptions.set(optionsKey, encoded);

    const reader = absorbedReader(operator, convolution);
    const terms = elementCount(shape.slice(1));
    // LCE sets the bit when more than this many signs differ.
    const limits = reader?.kind === LCE_QUANTIZE && thresholds?.map((least) => Math.floor((terms - least) / 2));
    const transform = limits
      ? [undefined, undefined, emit.ints('thresholds', limits)]
      : [emit.floats('multiplier', multiplier), emit.floats('bias', bias), undefined];
    const { output } = reader ?? operator;
    const result = emit.op(LCE_BCONV, [operator.input, filter, ...transform], output, encoded);
    result.label = output.label;
    emit.redefine(output, result);
  });
}
