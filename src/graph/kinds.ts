/** What an operator can be. */
import type { BuiltinKind } from '../format/tflite-names.js';

type InternalKind = typeof BINARIZE | typeof PACK_SIGNS | typeof UNPACK_SIGNS | typeof BINARY_CONV | typeof HOLD;

/** A builtin's name, a `customKind`, an internal operator, or the number of a builtin that is newer than the layout table. */
export type Kind = BuiltinKind | `custom:${string}` | InternalKind | `UNKNOWN_${number}`;

export type ByKind<Value> = { readonly [kind in Kind]?: Value };

export const CUSTOM = 'custom:';

/** Keeps a custom operator apart from a builtin one of the same name. */
export function customKind<Name extends string>(name: Name): `custom:${Name}` {
  return `${CUSTOM}${name}`;
}

export const LCE_QUANTIZE = customKind('LceQuantize');
export const LCE_DEQUANTIZE = customKind('LceDequantize');
export const LCE_BCONV = customKind('LceBconv2d');
export const LCE_MAX_POOL = customKind('LceBMaxPool2d');
/** LCE 0.2 and 0.3 only. */
export const LCE_BSIGN = customKind('LceBsign');
/** Ours: docs/internals/file-format.md defines it. */
export const BITPACK_LAYER = customKind('BitpackLayer');
export const TFLM_DECODE = customKind('TFLM_DECODE');

export const LCE_KINDS: ReadonlySet<Kind> = new Set([LCE_QUANTIZE, LCE_DEQUANTIZE, LCE_BCONV, LCE_MAX_POOL, LCE_BSIGN]);

export function isRuntimeSpecific(kind: Kind): boolean {
  return LCE_KINDS.has(kind) || kind === TFLM_DECODE || kind === BITPACK_LAYER;
}

// The internal operators, which exist only between lifting and lowering. "Signs" are FLOAT32 tensors that hold only +1 and −1.

/** FLOAT32 or BOOL to signs: −1 for a negative value or false, else +1. */
export const BINARIZE = 'internal:Binarize';
/** Signs to rows of words, where something other than a binary layer needs them so. */
export const PACK_SIGNS = 'internal:PackSigns';
/** The reverse. */
export const UNPACK_SIGNS = 'internal:UnpackSigns';
/** Signs to FLOAT32, as a BinaryConvolution describes. */
export const BINARY_CONV = 'internal:BinaryConv';
/** Reads tensors only to keep a sweep from removing them. It lasts for a part of one pass. */
export const HOLD = 'internal:Hold';
