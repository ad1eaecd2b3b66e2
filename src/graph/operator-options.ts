/** The builtin options of operators, by names that the compiler checks. */
import type { OptionNames } from '../format/tflite-names.js';
import { BUILTIN_OPTIONS, type OperatorTable, TFLITE } from '../format/tflite-tables.js';
import type { ByKind, Kind } from './kinds.js';

export type OptionName = OptionNames[keyof OptionNames];
export type OptionValues<Name extends OptionName = OptionName> = { [name in Name]?: unknown };

const TABLES = {
  ADD: 'AddOptions',
  ARG_MAX: 'ArgMaxOptions',
  AVERAGE_POOL_2D: 'Pool2DOptions',
  BATCH_MATMUL: 'BatchMatMulOptions',
  CALL_ONCE: 'CallOnceOptions',
  CONCATENATION: 'ConcatenationOptions',
  CONV_2D: 'Conv2DOptions',
  CUMSUM: 'CumsumOptions',
  DEPTHWISE_CONV_2D: 'DepthwiseConv2DOptions',
  DIV: 'DivOptions',
  FULLY_CONNECTED: 'FullyConnectedOptions',
  GATHER: 'GatherOptions',
  IF: 'IfOptions',
  LEAKY_RELU: 'LeakyReluOptions',
  MAX_POOL_2D: 'Pool2DOptions',
  MEAN: 'ReducerOptions',
  MIRROR_PAD: 'MirrorPadOptions',
  MUL: 'MulOptions',
  PACK: 'PackOptions',
  REDUCE_MAX: 'ReducerOptions',
  REDUCE_MIN: 'ReducerOptions',
  SHAPE: 'ShapeOptions',
  SOFTMAX: 'SoftmaxOptions',
  SPLIT: 'SplitOptions',
  SPLIT_V: 'SplitVOptions',
  STRIDED_SLICE: 'StridedSliceOptions',
  SUB: 'SubOptions',
  SUM: 'ReducerOptions',
  TRANSPOSE_CONV: 'TransposeConvOptions',
  UNPACK: 'UnpackOptions',
  VAR_HANDLE: 'VarHandleOptions',
  WHILE: 'WhileOptions',
} as const satisfies ByKind<keyof OptionNames>;

/** What an operator of this kind may be given. */
export type OptionsOf<Of extends Kind> = Of extends keyof typeof TABLES
  ? OptionValues<OptionNames[(typeof TABLES)[Of]]>
  : Of extends `custom:${string}`
    ? Uint8Array
    : undefined;

/** The fields of an operator that has these builtin options. */
export function builtinOptions<Name extends keyof OptionNames>(
  table: Name,
  values: OptionValues<OptionNames[Name]> = {},
): Partial<OperatorTable> {
  return { builtinOptionsType: BUILTIN_OPTIONS.indexOf(table), builtinOptions: TFLITE.create(table, values) };
}

/** The same, in the table that goes with `kind`. Undefined for a kind without options. */
export function optionsFor(kind: Kind, values?: OptionValues): Partial<OperatorTable> | undefined {
  const table = (TABLES as ByKind<keyof OptionNames>)[kind];
  return table && builtinOptions(table, values);
}
