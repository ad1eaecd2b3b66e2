/**
 * Layers as matrix products, which XNNPACK takes with any operands; it takes a layer only with a stored filter.
 * Released files hold these forms, and are read back by comparing with them: add forms, and change none.
 */
import { Padding } from '../../format/tflite-tables.js';
import type { Operator } from '../../graph/operator.js';
import type { OptionValues } from '../../graph/operator-options.js';
import { elementCount, lastSize } from '../../graph/shapes.js';
import { convolutionOptions, type Window } from '../../patterns/window.js';
import { type FloatLayer, groupCount, isConvolution, outputSize, outputSizes, reach } from './float-layer.js';
import { floats, ints, type Operand, type OperatorSpec, type Sizes, step } from './form.js';
import {
  asRows,
  concatenate,
  crop,
  extend,
  part,
  permuted,
  reshape,
  reshapeLike,
  resized,
  transpose,
  withChannels,
} from './moving-steps.js';

export interface Product {
  /**
   * How many of the window's axes are summed after the product: none, its width, or both. Along the others, shifted
   * copies of the image are stacked before it. Stacking moves input channels, and summing moves output channels.
   */
  summedAxes: 0 | 1 | 2;
  /**
   * `lines` multiplies each line of the image by itself. `pixels` multiplies all of them at once. `swapped` does too,
   * with the filter on the left, which XNNPACK does not repack on each run.
   */
  rows: 'lines' | 'pixels' | 'swapped';
  /** Pixels go back into an image of the size that it has at run time. Only older files store that size instead. */
  takesAnySize?: boolean;
  /** A stride is a slice on the runtime's own kernel. Else a depthwise filter picks the values, and makes NaN of ∞. */
  slicesByStride?: boolean;
  /** A dense layer multiplies one row more, and drops it: XNNPACK refuses a product of no rows. */
  hasSpareRow?: boolean;
}

/** For each number of summed axes, the order in which the matrix holds the filter's axes. */
const FILTER_ORDERS = [undefined, [2, 0, 1, 3], [1, 2, 0, 3]];

/** What the window sees at each of its places along the image's axis 1 or 2. */
function shiftedCopies(layer: FloatLayer, product: Product, image: Operand, axis: number): Operand[] {
  const length = layer.filter.shape[axis];
  const stride = layer.stride[axis - 1];
  const dilation = layer.dilation[axis - 1];
  const places = Array.from({ length }, (_, place) => place);
  if (length === 1 && stride === 1) return [image];
  if (stride === 1 || product.slicesByStride)
    return places.map((place) => crop(image, axis, place * dilation, (length - 1 - place) * dilation, stride));

  // XNNPACK has no slice with a stride, but a depthwise filter that holds a single 1 picks the same values.
  const along = (value: number): number[] => [1, 1].with(axis - 1, value);
  const window = { kernel: along(length), stride: along(stride), dilation: along(dilation) };
  const channels = image.shape[3];
  const sizes = resized(image, axis, outputSize(layer, axis));
  return places.map((place) => {
    const picks = places.map((other) => Number(other === place));
    const operands = [image, floats(picks, [1, ...window.kernel, channels]), floats([0], [channels])];
    return step('DEPTHWISE_CONV_2D', operands, sizes, depthwiseOptions(layer, window));
  });
}

function depthwiseOptions({ isSame }: FloatLayer, window: Window): OptionValues {
  return { ...convolutionOptions(window), padding: isSame ? Padding.same : Padding.valid, depthMultiplier: 1 };
}

/** The image with the zeros of SAME, along the axes that are sliced. The depthwise filters pad the others. */
function padded(layer: FloatLayer, { summedAxes }: Product): Operand {
  const { input, stride, isSame } = layer;
  const totals = [1, 2].map((axis) =>
    isSame && axis + summedAxes <= 2 && stride[axis - 1] === 1 ? reach(layer, axis) : 0,
  );
  if (totals[0] + totals[1] === 0) return input;
  const amounts = [0, ...totals, 0].flatMap((total) => [Math.floor(total / 2), Math.ceil(total / 2)]);
  const sizes = resized(resized(input, 1, input.shape[1] + totals[0]), 2, input.shape[2] + totals[1]);
  return step('PAD', [input, ints(amounts, [4, 2])], sizes);
}

/** An image whose channels hold the whole window. */
function stacked(layer: FloatLayer, product: Product, image: Operand): Operand {
  const copies = (values: Operand, axis: number): Operand[] => shiftedCopies(layer, product, values, axis);
  const alongWidth = (lines: Operand): Operand => concatenate(copies(lines, 2));
  // Slices are cheapest on the wide image, and depthwise filters smallest on the narrow one.
  const isSliced = layer.stride[0] === 1;
  return concatenate(isSliced ? copies(alongWidth(image), 1) : copies(image, 1).map(alongWidth));
}

/** The rows of `values` times the matrix, which stands on the left if `isSwapped`. */
function multiply(values: Operand, matrix: Operand, isSwapped = false): OperatorSpec {
  const sizes = withChannels(values, matrix.shape[0]);
  if (!isSwapped) return step('BATCH_MATMUL', [values, matrix], sizes, { adjY: 1 });
  const last = values.shape.length - 1;
  const order = [...values.shape.keys()].with(last - 1, last).with(last, last - 1);
  return transpose(step('BATCH_MATMUL', [matrix, values], permuted(sizes, order), { adjY: 1 }), order);
}

/** Each row of `values` times the matrix, in the shape of `sizes`. */
function multiplyRows(values: Operand, matrix: Operand, { rows, takesAnySize }: Product, sizes: Sizes): OperatorSpec {
  if (rows === 'lines') return multiply(values, matrix);
  const sums = multiply(reshape(values, asRows(values, lastSize(matrix.shape))), matrix, rows === 'swapped');
  return takesAnySize ? reshapeLike(sums, values) : reshape(sums, sizes);
}

function denseSums({ input, flattens }: FloatLayer, matrix: Operand, { rows, hasSpareRow }: Product): OperatorSpec {
  const isRestacked = hasSpareRow && !flattens && input.shape.length > 2;
  const values = flattens || isRestacked ? reshape(input, asRows(input, lastSize(matrix.shape))) : input;
  if (!hasSpareRow) return multiply(values, matrix, rows === 'swapped');
  const sums = crop(multiply(extend(values, 0, 1), matrix, rows === 'swapped'), 0, 0, 1);
  return isRestacked ? reshapeLike(sums, input) : sums;
}

export function addBias(sums: Operand, { bias, activation }: FloatLayer): OperatorSpec {
  return step('ADD', [sums, bias ?? floats([0])], sums, { fusedActivationFunction: activation });
}

/** What the last operator of a form adds and applies. A scalar stands for no bias. */
export function biasAndActivationOf(last: Operator): Pick<FloatLayer, 'bias' | 'activation'> {
  const added = last.inputs.at(-1);
  return { bias: added?.shape.length ? added : undefined, activation: last.option('fusedActivationFunction') };
}

/**
 * Along a summed axis, each pixel has become k, one for each place in the window. At dilation d, output x needs place j
 * of pixel x + dj, which lies at kx + (kd + 1)j: a depthwise filter of ones, with stride k, adds those up.
 */
function sumPlaces(layer: FloatLayer, places: OperatorSpec, kernel: number[]): OperatorSpec {
  const dilation = kernel.map((length, axis) => (length > 1 ? length * layer.dilation[axis] + 1 : 1));
  const ones = floats([1], [1, ...kernel, layer.filter.shape[0]]);
  return step('DEPTHWISE_CONV_2D', [places, ones, layer.bias], outputSizes(layer), {
    ...depthwiseOptions(layer, { kernel, stride: kernel, dilation }),
    fusedActivationFunction: layer.activation,
  });
}

/** Whether this form computes the layer, on finite inputs of the size that the file states. */
export function canTake(layer: FloatLayer, { summedAxes, rows, slicesByStride }: Product): boolean {
  if (!isConvolution(layer)) return summedAxes === 0 && rows !== 'pixels';
  // With a stride, what SAME pads depends on the image's size.
  const isUneven = layer.isSame && layer.stride.some((stride, axis) => stride > 1 && reach(layer, axis + 1) > 0);
  if (slicesByStride && isUneven) return false;
  if (summedAxes === 0) return true;
  const [, height, width] = layer.filter.shape;
  // Where SAME pads unevenly, the depthwise filter would start inside a pixel.
  const canSum = (axis: number): boolean =>
    layer.stride[axis - 1] === 1 && (!layer.isSame || reach(layer, axis) % 2 === 0);
  if (width === 1 || groupCount(layer) > 1 || !canSum(2)) return false;
  return summedAxes === 1 ? rows !== 'lines' : height === width && canSum(1);
}

/** The filter as the matrix that `productForm` needs. */
export function matrixForm({ filter }: FloatLayer, { summedAxes }: Product): OperatorSpec {
  const order = FILTER_ORDERS[summedAxes];
  const ordered = order ? transpose(filter, order) : filter;
  const rows = elementCount(ordered.shape.slice(0, summedAxes + 1));
  // A dense filter has this shape already. The RESHAPE tells its product from a model's own.
  return reshape(ordered, asRows(ordered, filter.count / rows));
}

/**
 *     dense         x → BATCH_MATMUL → ADD
 *     no sum        x → stack along the width and the height → BATCH_MATMUL, one for each group → ADD
 *     width summed  x → stack along the height → BATCH_MATMUL → DEPTHWISE_CONV_2D, in older files
 *     both summed   x → BATCH_MATMUL → DEPTH_TO_SPACE → DEPTHWISE_CONV_2D
 */
export function productForm(layer: FloatLayer, product: Product, matrix: Operand): OperatorSpec {
  if (!isConvolution(layer)) return addBias(denseSums(layer, matrix, product), layer);
  const image = padded(layer, product);
  const times = (values: Operand, rows: Operand): OperatorSpec =>
    multiplyRows(values, rows, product, withChannels(values, rows.shape[0]));
  if (product.summedAxes === 0) {
    const groups = groupCount(layer);
    const sums = Array.from({ length: groups }, (_, group) =>
      times(stacked(layer, product, part(image, 3, group, groups)), part(matrix, 0, group, groups)),
    );
    return addBias(concatenate(sums), layer);
  }
  const [channels, , length] = layer.filter.shape;
  const spread = (sizes: Sizes, axis: number): Sizes =>
    withChannels(resized(sizes, axis, sizes.shape[axis] * length), channels);
  if (product.summedAxes === 1) {
    const lines = concatenate(shiftedCopies(layer, product, image, 1));
    return sumPlaces(layer, multiplyRows(lines, matrix, product, spread(lines, 2)), [1, length]);
  }
  const places = step('DEPTH_TO_SPACE', [times(image, matrix)], spread(spread(image, 1), 2), { blockSize: length });
  return sumPlaces(layer, places, [length, length]);
}
