/** The library. It imports nothing from Node, and runs in browsers. */
import type { ConvertOptions as Options } from './options.js';

/** A size may be a number of bytes, or text such as `'64kB'`. */
export type ConvertOptions<Size extends number | string = number | string> = Options<Size>;
export type { ModelBytes } from './arguments.js';
export { PackedArray } from './bits/packed-array.js';
export { Packed, type WordValue, type WordWidth } from './bits/words.js';
export { convert, unpack } from './convert.js';
export {
  BitpackError,
  type ErrorCode,
  ModelError,
  type ModelErrorCode,
  OutputError,
  UsageError,
  type UsageErrorCode,
} from './errors.js';
export type { Provenance } from './format/bitpack-metadata.js';
export type { Model } from './graph/model.js';
export type { Operator } from './graph/operator.js';
export { readModel } from './graph/read-model.js';
export type { Subgraph } from './graph/subgraph.js';
export type { PackedLabel, Tensor } from './graph/tensor.js';
export { writeModel } from './graph/write-model.js';
export { type Inspection, inspect, type TensorInfo } from './inspect.js';
export type { Preference } from './options.js';
export type { Firmware, Kernels } from './results/firmware.js';
export type { BeforeAndAfter, Report, Result } from './results/report.js';
export type { PackedSize, PackedTensor, SkippedTensor, Snapping } from './results/weights.js';
export type { Target } from './targets.js';
