/** The TFLite layout, and types for the tables that the graph looks into. Other fields pass through untyped. */
import facts from '../../schema/tflite-layout.json' with { type: 'json' };
import { Layout, type Table } from './layout.js';

export const TFLITE: Layout = new Layout(facts);
export const TENSOR_TYPES: readonly string[] = facts.enums.TensorType;
export const BUILTIN_OPERATORS: readonly string[] = facts.enums.BuiltinOperator;
export const BUILTIN_OPTIONS: readonly (string | null)[] = facts.unions.BuiltinOptions;
export const LAYOUT_SOURCE: string = facts.source;

export interface QuantizationTable extends Table {
  min?: Float32Array;
  max?: Float32Array;
  scale?: Float32Array;
  zeroPoint?: BigInt64Array;
  quantizedDimension: number;
  details?: Table & { scales?: number; zeroPoints?: number };
}

export interface SparsityTable extends Table {
  traversalOrder?: number[];
  blockMap?: number[];
  dimMetadata?: {
    /** 0 for a dense dimension. */
    format: number;
    denseSize: number;
    arraySegments?: { values?: number[] | Uint16Array | Uint8Array };
    arrayIndices?: { values?: number[] | Uint16Array | Uint8Array };
  }[];
}

export interface TensorTable extends Table {
  sparsity?: SparsityTable;
  shape?: number[];
  type: number;
  buffer: number;
  name?: string;
  quantization?: QuantizationTable;
  shapeSignature?: number[];
}

export interface OperatorCodeTable extends Table {
  deprecatedBuiltinCode: number;
  builtinCode: number;
  customCode?: string;
  version: number;
}

/** Such as `CONV_2D` or `CUSTOM`. Old files set only the deprecated field, and some new ones only the other. */
export function builtinName(code: OperatorCodeTable): string {
  const builtin = Math.max(code.deprecatedBuiltinCode, code.builtinCode);
  return BUILTIN_OPERATORS[builtin] ?? `UNKNOWN_${builtin}`;
}

export interface OperatorTable extends Table {
  opcodeIndex: number;
  inputs?: number[];
  outputs?: number[];
  intermediates?: number[];
  builtinOptionsType: number;
  builtinOptions?: Table;
  customOptions?: Uint8Array;
  largeCustomOptionsOffset: bigint;
  largeCustomOptionsSize: bigint;
}

export interface SubgraphTable extends Table {
  tensors?: TensorTable[];
  inputs?: number[];
  outputs?: number[];
  operators?: OperatorTable[];
  name?: string;
}

export interface BufferTable extends Table {
  data?: Uint8Array;
  offset?: bigint;
  size?: bigint;
}

export interface TensorMapTable extends Table {
  name?: string;
  tensorIndex: number;
}

export interface SignatureTable extends Table {
  inputs?: TensorMapTable[];
  outputs?: TensorMapTable[];
  signatureKey?: string;
  subgraphIndex: number;
}

export interface ModelTable extends Table {
  operatorCodes?: OperatorCodeTable[];
  subgraphs?: SubgraphTable[];
  buffers?: BufferTable[];
  metadataBuffer?: number[];
  metadata?: { name?: string; buffer: number }[];
  signatureDefs?: SignatureTable[];
}

/** The values of TFLite's Padding and ActivationFunctionType, which LCE's options use too. */
export const Padding = { same: 0, valid: 1 } as const;
export const Activation = { none: 0, relu: 1, reluN1To1: 2, relu6: 3 } as const;
