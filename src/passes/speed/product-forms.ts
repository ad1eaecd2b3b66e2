/**
 * Layers as matrix products, which XNNPACK takes with any operands; it takes a layer only with a stored filter.
 * Released files hold these forms, and are read back by comparing with them: add forms, and change none.
 */
import { Padding } from '../../format/tflite-tables.js';
import { elementCount, lastSize, type Shape } from '../../graph/shapes.js';
import {
  asRows,
  type FloatLayer,
  isConvolution,
  outputSize,
  outputSizes,
  resized,
  withChannels,
} from './float-layer.js';
import { floats, ints, type Operand, type Sizes, type Step, step } from './form.js';

export interface Product {
  /**
   * How many of the window's axes are summed after the product: none, its width, or both. Along the others, shifted
   * copies of the image are stacked before it. Stacking moves input channels, and summing moves output channels.
   */
  summedAxes: 0 | 1 | 2;
  /**
   * `lines` multiplies each line of the image by itself, and so works at any image size. `pixels` multiplies all of
   * them at once. `swapped` does too, with the filter on the left, which XNNPACK does not repack on each run.
   */
  rows: 'lines' | 'pixels' | 'swapped';
}

export const PRODUCTS: readonly Product[] = ([0, 1, 2] as const).flatMap((summedAxes) =>
  (['lines', 'pixels', 'swapped'] as const).map((rows) => ({ summedAxes, rows })),
);

/** For each number of summed axes, the order in which the matrix holds the filter's axes. */
const FILTER_ORDERS = [undefined, [2, 0, 1, 3], [1, 2, 0, 3]];
/** The most inputs of a CONCATENATION that XNNPACK takes. */
const MAX_PARTS = 5;

function fixed(shape: Shape): Sizes {
  return { shape, dynamicShape: shape };
}

/** The first size stays open, so that a runtime can resize the batch. */
function reshape(values: Operand, sizes: Sizes): Step {
  return step('RESHAPE', [values, ints(sizes.shape.with(0, -1))], sizes);
}

function permuted({ shape, dynamicShape }: Sizes, order: number[]): Sizes {
  return { shape: order.map((axis) => shape[axis]), dynamicShape: order.map((axis) => dynamicShape[axis]) };
}

function transpose(values: Operand, order: number[]): Step {
  return step('TRANSPOSE', [values, ints(order)], permuted(values, order));
}

function concatenate(parts: Operand[]): Operand {
  if (parts.length === 1) return parts[0];
  if (parts.length > MAX_PARTS) return concatenate([concatenate(parts.slice(0, MAX_PARTS)), ...parts.slice(MAX_PARTS)]);
  const channels = parts.reduce((sum, { shape }) => sum + shape[3], 0);
  return step('CONCATENATION', parts, withChannels(parts[0], channels), { axis: 3 });
}

/** What the window sees at each of its places along the image's axis 1 or 2. */
function shiftedCopies(layer: FloatLayer, image: Operand, axis: number): Operand[] {
  const [length, stride, channels] = [layer.filter.shape[axis], layer.stride[axis - 1], image.shape[3]];
  if (length === 1 && stride === 1) return [image];
  const sizes = resized(image, axis, outputSize(layer, axis));
  const places = Array.from({ length }, (_, place) => place);
  if (stride === 1) {
    return places.map((place) => {
      const [begin, end] = [place, place + 1 - length].map((offset) => ints([0, 0, 0, 0].with(axis, offset)));
      const endMask = place === length - 1 ? 0b1111 : 0b1111 ^ (1 << axis);
      return step('STRIDED_SLICE', [image, begin, end, ints([1, 1, 1, 1])], sizes, { endMask });
    });
  }
  // XNNPACK has no slice with a stride, but a depthwise filter that holds a single 1 picks the same values.
  const [, strideH, strideW] = [1, 1, 1].with(axis, stride);
  const options = { padding: layer.isSame ? Padding.same : Padding.valid, strideH, strideW, depthMultiplier: 1 };
  return places.map((place) => {
    const picks = places.map((other) => Number(other === place));
    const filter = floats(picks, [1, 1, 1, channels].with(axis, length));
    return step('DEPTHWISE_CONV_2D', [image, filter, floats([0], [channels])], sizes, options);
  });
}

/** The image with the zeros of SAME, along the axes that are sliced. The depthwise filters pad the others. */
function padded({ input, filter, stride, isSame }: FloatLayer, { summedAxes }: Product): Operand {
  const totals = [1, 2].map((axis) =>
    isSame && axis + summedAxes <= 2 && stride[axis - 1] === 1 ? filter.shape[axis] - 1 : 0,
  );
  if (totals[0] + totals[1] === 0) return input;
  const amounts = [0, ...totals, 0].flatMap((total) => [Math.floor(total / 2), Math.ceil(total / 2)]);
  const sizes = resized(resized(input, 1, input.shape[1] + totals[0]), 2, input.shape[2] + totals[1]);
  return step('PAD', [input, ints(amounts, [4, 2])], sizes);
}

/** An image whose channels hold the window, along the axes that are not summed. */
function stacked(layer: FloatLayer, product: Product): Operand {
  const image = padded(layer, product);
  if (product.summedAxes === 2) return image;
  const alongWidth = (part: Operand): Operand =>
    product.summedAxes === 1 ? part : concatenate(shiftedCopies(layer, part, 2));
  // Slices are cheapest on the wide image, and depthwise filters smallest on the narrow one.
  return concatenate(
    layer.stride[0] === 1 ? shiftedCopies(layer, alongWidth(image), 1) : shiftedCopies(layer, image, 1).map(alongWidth),
  );
}

/** The rows of `values` times the matrix, which stands on the left if `isSwapped`. */
function multiply(values: Operand, matrix: Operand, isSwapped = false): Step {
  const sizes = withChannels(values, matrix.shape[0]);
  if (!isSwapped) return step('BATCH_MATMUL', [values, matrix], sizes, { adjY: 1 });
  const last = values.shape.length - 1;
  const order = [...values.shape.keys()].with(last - 1, last).with(last, last - 1);
  return transpose(step('BATCH_MATMUL', [matrix, values], permuted(sizes, order), { adjY: 1 }), order);
}

/** Each row of `values` times the matrix, in the shape of `sizes`. */
function multiplyRows(values: Operand, matrix: Operand, { rows }: Product, sizes: Sizes): Step {
  if (rows === 'lines') return multiply(values, matrix);
  const flat = reshape(values, asRows(values, lastSize(matrix.shape)));
  return reshape(multiply(flat, matrix, rows === 'swapped'), sizes);
}

function addBias(sums: Step, { bias, activation }: FloatLayer): Step {
  return step('ADD', [sums, bias ?? floats([0])], sums, { fusedActivationFunction: activation });
}

/**
 * Along a summed axis, each pixel has become k, one for each place in the window. Output x needs place j of pixel
 * x + j, which lies at kx + (k + 1)j: a depthwise filter of ones, with stride k and dilation k + 1, adds those up.
 */
function sumPlaces(layer: FloatLayer, places: Step, [height, width]: Shape): Step {
  const dilation = (length: number): number => (length > 1 ? length + 1 : 1);
  const ones = floats([1], [1, height, width, layer.filter.shape[0]]);
  return step('DEPTHWISE_CONV_2D', [places, ones, layer.bias], outputSizes(layer), {
    padding: layer.isSame ? Padding.same : Padding.valid,
    strideH: height,
    strideW: width,
    dilationHFactor: dilation(height),
    dilationWFactor: dilation(width),
    depthMultiplier: 1,
    fusedActivationFunction: layer.activation,
  });
}

/** Whether the layer can take this form. For a convolution, all but `lines` hold the image's size in a RESHAPE. */
export function canTake(layer: FloatLayer, { summedAxes, rows }: Product, isSizeFixed: boolean): boolean {
  if (!isConvolution(layer)) return summedAxes === 0 && rows !== 'pixels';
  if (rows !== 'lines' && !isSizeFixed) return false;
  if (summedAxes === 0) return true;
  const [, height, width] = layer.filter.shape;
  // SAME pads an even window unevenly, by whole pixels, and the depthwise filter would split a pixel.
  const canSum = width > 1 && layer.stride[1] === 1 && (width % 2 === 1 || !layer.isSame);
  return canSum && (summedAxes === 1 ? rows !== 'lines' : height === width && layer.stride[0] === 1);
}

/** The filter as the matrix that `productForm` needs. */
export function matrixForm({ filter }: FloatLayer, { summedAxes }: Product): Step {
  const order = FILTER_ORDERS[summedAxes];
  const ordered = order ? transpose(filter, order) : filter;
  const rows = elementCount(ordered.shape.slice(0, summedAxes + 1));
  // A dense filter has this shape already. The RESHAPE tells its product from a model's own.
  return reshape(ordered, fixed([rows, filter.count / rows]));
}

/**
 *     dense         x → BATCH_MATMUL → ADD
 *     no sum        x → stack along the width and the height → BATCH_MATMUL → ADD
 *     width summed  x → stack along the height → BATCH_MATMUL → DEPTHWISE_CONV_2D
 *     both summed   x → BATCH_MATMUL → DEPTH_TO_SPACE → DEPTHWISE_CONV_2D
 */
export function productForm(layer: FloatLayer, product: Product, matrix: Operand): Step {
  const { input, filter, flattens } = layer;
  if (!isConvolution(layer)) {
    const values = flattens ? reshape(input, asRows(input, filter.shape[1])) : input;
    return addBias(multiply(values, matrix, product.rows === 'swapped'), layer);
  }
  const [channels, , length] = filter.shape;
  const image = stacked(layer, product);
  const spread = withChannels(resized(image, 2, image.shape[2] * length), channels);
  if (product.summedAxes === 1) return sumPlaces(layer, multiplyRows(image, matrix, product, spread), [1, length]);
  const sums = multiplyRows(image, matrix, product, withChannels(image, matrix.shape[0]));
  if (product.summedAxes === 0) return addBias(sums, layer);
  const places = step('DEPTH_TO_SPACE', [sums], resized(spread, 1, image.shape[1] * length), { blockSize: length });
  return sumPlaces(layer, places, [length, length]);
}
