import { PackedArray } from '../bits/packed-array.js';
import { signKernel } from '../bits/sign-kernel.js';
import { allFinite, viewAs } from '../bits/views.js';
import { elementCount } from '../graph/shapes.js';
import type { Evaluator } from './evaluator.js';
import { type BinaryWeights, binaryWeights } from './low-bit.js';
import { scanFloats } from './scan.js';
import type { Stream } from './stream.js';

function signBits(stream: Stream, evaluator: Evaluator): PackedArray {
  const count = elementCount(stream.shape);
  evaluator.chargeBytes(count / 8);
  return new PackedArray(1, count);
}

/** Checks and packs in one pass a filter that holds ±k, with a k of its own in each channel. */
export function findSigns(stream: Stream, axis: number, evaluator: Evaluator): BinaryWeights | undefined {
  const indices = signBits(stream, evaluator);
  const { words } = indices;
  evaluator.chargeBytes(4 * stream.shape[axis]);
  const kernel = signKernel();
  const magnitudes = kernel.startChannels(stream.shape[axis], elementCount(stream.shape.slice(axis + 1)));
  const isBinary = scanFloats(stream, evaluator, (floats, start) => {
    kernel.load(floats);
    kernel.packSignBits(words, start / 32);
    return kernel.matchMagnitudes(start);
  });
  const scale = isBinary ? viewAs(Float32Array, magnitudes.slice()) : undefined;
  return scale && allFinite(scale) ? binaryWeights(stream.shape, axis, indices, scale) : undefined;
}

/** The signs that a binarization makes of latent weights. Undefined if one is NaN. */
export function binarize(stream: Stream, axis: number, evaluator: Evaluator): BinaryWeights | undefined {
  const indices = signBits(stream, evaluator);
  const { words } = indices;
  const kernel = signKernel();
  const isClean = scanFloats(stream, evaluator, (floats, start) => {
    kernel.load(floats);
    if (!kernel.clearNegativeZeros()) return false;
    kernel.packSignBits(words, start / 32);
    return true;
  });
  return isClean ? binaryWeights(stream.shape, axis, indices) : undefined;
}
