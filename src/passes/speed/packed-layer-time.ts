/** How long a float BitpackLayer takes on the delegate's AVX2 kernels, in nanoseconds on one core. */
import type { PackedLayer } from '../../graph/packed-layer.js';
import { elementCount, type Shape } from '../../graph/shapes.js';
import { PER_MULTIPLY_ADD } from './run-time.js';

/** As in runtime/delegate/packed_layer.c. */
const MOST_SINGLE_ROWS = 4;
const BLOCK = { pixels: 128, channels: 384 };
const TILE = { pixels: 8, channels: 6 };

/** A delegated node splits what XNNPACK runs into two parts. */
const PER_NODE = 500;
/** For each weight that vectors decode, by its bits, and what a scale for each block adds. */
const PER_DECODED = [0, 0.04, 0.04, 0.055, 0.065, 0.2, 0.2, 0.2, 0.2];
const PER_BLOCKED = 0.03;
/** For each weight that the plain C decodes. */
const PER_PLAIN_DECODED = 0.8;
const PER_DECODED_ROW = 25;
/** For each value of a window or of the output, which are transposed, and for each tap of a window. */
const PER_TRANSPOSED = 0.22;
const PER_TAP = 3;

const roundUp = (value: number, step: number): number => Math.ceil(value / step) * step;

export function packedLayerTime({ kind, options, rows, rowLength }: PackedLayer, output: Shape): number {
  if (kind === 'GATHER') return PER_NODE + elementCount(output) * PER_PLAIN_DECODED;
  const { bits, block_size: blockSize } = options;
  const pixels = elementCount(output.slice(0, -1));
  const hasBlocks = blockSize > 0 && blockSize < rowLength;
  const usesVectors = bits > 0 && (!hasBlocks || blockSize % 32 === 0);
  const perWeight = usesVectors ? PER_DECODED[bits] + (hasBlocks ? PER_BLOCKED : 0) : PER_PLAIN_DECODED;
  const decoding = rows * (rowLength * perWeight + PER_DECODED_ROW);
  if (usesVectors && kind === 'FULLY_CONNECTED' && pixels <= MOST_SINGLE_ROWS) return PER_NODE + pixels * decoding;
  const products = roundUp(pixels, TILE.pixels) * roundUp(rows, TILE.channels) * rowLength;
  const window = rowLength * PER_TRANSPOSED + options.filter_height * options.filter_width * PER_TAP;
  return (
    PER_NODE +
    Math.ceil(pixels / BLOCK.pixels) * decoding +
    products * PER_MULTIPLY_ADD +
    pixels * (window * Math.ceil(rows / BLOCK.channels) + rows * PER_TRANSPOSED)
  );
}
