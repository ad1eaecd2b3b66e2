/** The operator kinds that are not builtin. */
import { customKind } from './operator.js';

export const LCE_QUANTIZE: string = customKind('LceQuantize');
export const LCE_DEQUANTIZE: string = customKind('LceDequantize');
export const LCE_BCONV: string = customKind('LceBconv2d');
export const LCE_MAX_POOL: string = customKind('LceBMaxPool2d');
/** LCE 0.2 and 0.3 only. */
export const LCE_BSIGN: string = customKind('LceBsign');
export const TFLM_DECODE: string = customKind('TFLM_DECODE');

export const LCE_KINDS: ReadonlySet<string> = new Set([
  LCE_QUANTIZE,
  LCE_DEQUANTIZE,
  LCE_BCONV,
  LCE_MAX_POOL,
  LCE_BSIGN,
]);

export function isRuntimeSpecific(kind: string): boolean {
  return LCE_KINDS.has(kind) || kind === TFLM_DECODE;
}

// The ideas, which exist only between lifting and lowering. "Signs" are FLOAT32 tensors that hold only +1 and −1.

/** FLOAT32 or BOOL to signs: −1 for a negative value or false, else +1. */
export const BINARIZE = 'idea:Binarize';
/** Signs to rows of words, where something other than a binary layer needs them so. */
export const PACK_SIGNS = 'idea:PackSigns';
/** The reverse. */
export const UNPACK_SIGNS = 'idea:UnpackSigns';
/** Signs to FLOAT32, as a BinaryConvolution describes. */
export const BINARY_CONV = 'idea:BinaryConv';
