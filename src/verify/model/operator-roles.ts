/** What operators do to single values, whatever they are part of. */
import type { Kind } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import type { Evaluator } from '../../weights/evaluator.js';
import { matrixOf } from './weight-matrix.js';

const kinds = (...lists: Iterable<Kind>[]): ReadonlySet<Kind> => new Set(lists.flatMap((list) => [...list]));

/** A tiny change in the input can be a large one in the output. */
export const DISCONTINUOUS = kinds(
  ['SIGN', 'ROUND', 'FLOOR', 'CEIL', 'FLOOR_DIV', 'FLOOR_MOD', 'FAKE_QUANT'],
  ['GREATER', 'GREATER_EQUAL', 'LESS', 'LESS_EQUAL', 'EQUAL', 'NOT_EQUAL'],
);

const NEVER_ROUNDING = kinds(
  ['ABS', 'NEG', 'MINIMUM', 'MAXIMUM', 'RELU', 'RELU6', 'RELU_N1_TO_1', 'RELU_0_TO_1'],
  ['CAST', 'SELECT', 'SELECT_V2', 'LOGICAL_NOT', 'LOGICAL_AND', 'LOGICAL_OR', 'ZEROS_LIKE'],
);

/**
 * Kernels approximate these with an error that follows 1 and not the result. Where the result is near 0, as GELU's is
 * far below zero, it is all rounding noise.
 */
export const APPROXIMATED = kinds(['TANH', 'LOGISTIC', 'HARD_SWISH', 'GELU', 'ELU', 'LOG', 'SIN', 'COS']);

export const POINTWISE = kinds(
  DISCONTINUOUS,
  NEVER_ROUNDING,
  APPROXIMATED,
  ['ADD', 'SUB', 'MUL', 'DIV', 'PRELU', 'LEAKY_RELU', 'QUANTIZE', 'DEQUANTIZE', 'SQUARE', 'SQUARED_DIFFERENCE'],
  ['EXP', 'POW', 'SQRT', 'RSQRT'],
);

/** Each value comes out once. */
export const REORDERING = kinds(['RESHAPE', 'SQUEEZE', 'EXPAND_DIMS', 'TRANSPOSE']);

/** Values are moved, left out, repeated or padded, and not changed. */
export const SELECTING = kinds(
  ['PAD', 'PADV2', 'MIRROR_PAD', 'REVERSE_V2', 'SLICE', 'STRIDED_SLICE', 'SPLIT', 'SPLIT_V', 'UNPACK'],
  ['CONCATENATION', 'PACK', 'SPACE_TO_BATCH_ND', 'BATCH_TO_SPACE_ND', 'SPACE_TO_DEPTH', 'DEPTH_TO_SPACE'],
);

export const POOLING = kinds(['MAX_POOL_2D', 'AVERAGE_POOL_2D']);

/** Whether each value that comes out is one that went in, or padding. */
export function movesValues(kind: Kind): boolean {
  return kind === 'MAX_POOL_2D' || REORDERING.has(kind) || SELECTING.has(kind);
}

/**
 * A depthwise filter that has no weights of its own: the same zeros and ones in every channel, which pick one place of
 * the window or add several up. Convolutions that run as matrix products have these around them.
 */
export function im2colRole({ kind, inputs }: Operator, evaluator: Evaluator): 'picks' | 'adds' | undefined {
  const filter = kind === 'DEPTHWISE_CONV_2D' && inputs[1] ? matrixOf(inputs[1], 3, evaluator) : undefined;
  if (!filter?.values.every((value, at, all) => value * (1 - value) === 0 && value === all[at % filter.columns]))
    return undefined;
  return filter.values.subarray(0, filter.columns).filter(Boolean).length === 1 ? 'picks' : 'adds';
}

/** Whether a float32 has at most this many significant bits. */
export function hasFewMantissaBits(value: number, bits: number): boolean {
  // Veltkamp's splitting rounds a double to that many bits.
  const scaled = value * (2 ** (53 - bits) + 1);
  return scaled - (scaled - value) === value;
}

/** Whether the operator leaves short binary fractions short, so that no order of evaluation rounds them. */
export function isExactStep({ kind, inputs }: Operator, evaluator: Evaluator): boolean {
  const bits = kind === 'ADD' || kind === 'SUB' ? 12 : kind === 'MUL' || kind === 'PRELU' ? 3 : kind === 'DIV' ? 1 : 0;
  if (bits > 0)
    return inputs.some((input) => evaluator.values(input, 1 << 16)?.every((value) => hasFewMantissaBits(value, bits)));
  return DISCONTINUOUS.has(kind) || NEVER_ROUNDING.has(kind) || movesValues(kind);
}
