/** What elementwise operators compute for one value, before rounding to the output's type. */

import { allFinite } from '../bits/views.js';
import { Activation } from '../format/tflite-tables.js';
import type { ByKind, Kind } from '../graph/kinds.js';

export type Range = readonly [min: number, max: number];

const RELU: Range = [0, Infinity];
const RELU6: Range = [0, 6];
const RELU_N1_TO_1: Range = [-1, 1];

export const ACTIVATION_RANGES: Partial<Record<number, Range>> = {
  [Activation.none]: [-Infinity, Infinity],
  [Activation.relu]: RELU,
  [Activation.reluN1To1]: RELU_N1_TO_1,
  [Activation.relu6]: RELU6,
};

/** The operators that do what a fused activation does. */
export const ACTIVATION_OPERATORS: ByKind<number> = {
  RELU: Activation.relu,
  RELU_N1_TO_1: Activation.reluN1To1,
  RELU6: Activation.relu6,
};

/** Keeps −0, as the runtimes' kernels do. */
export function clamp(value: number, range: Range): number {
  return value < range[0] ? range[0] : Math.min(value, range[1]);
}

export function roundHalfAway(value: number): number {
  return value < 0 ? -Math.round(-value) : Math.round(value);
}

function roundHalfEven(value: number): number {
  const rounded = Math.round(value);
  return rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

/** Operators whose last bits differ between runtimes. Each rises or falls throughout. */
export const APPROXIMATE: ByKind<(x: number) => number> = {
  EXP: Math.exp,
  LOG: Math.log,
  LOGISTIC: (x) => 1 / (1 + Math.exp(-x)),
  RSQRT: (x) => 1 / Math.sqrt(x),
  SQRT: Math.sqrt,
  TANH: Math.tanh,
};

/** Operators that every runtime rounds alike. */
export const UNARY: ByKind<(x: number) => number> = {
  ABS: Math.abs,
  NEG: (x) => -x,
  SIGN: (x) => (x === 0 ? 0 : Math.sign(x)),
  ROUND: roundHalfEven,
  FLOOR: Math.floor,
  CEIL: Math.ceil,
  SQUARE: (x) => Math.fround(x * x),
  RELU_0_TO_1: (x) => clamp(x, [0, 1]),
  RELU: (x) => clamp(x, RELU),
  RELU6: (x) => clamp(x, RELU6),
  RELU_N1_TO_1: (x) => clamp(x, RELU_N1_TO_1),
};

export const BINARY: ByKind<(a: number, b: number) => number> = {
  ADD: (a, b) => a + b,
  SUB: (a, b) => a - b,
  MUL: (a, b) => a * b,
  DIV: (a, b) => a / b,
  MINIMUM: (a, b) => Math.min(a, b),
  MAXIMUM: (a, b) => Math.max(a, b),
  PRELU: (a, b) => (a < 0 ? a * b : a),
  LESS: (a, b) => Number(a < b),
  LESS_EQUAL: (a, b) => Number(a <= b),
  GREATER: (a, b) => Number(a > b),
  GREATER_EQUAL: (a, b) => Number(a >= b),
};

type Binary = ByKind<(a: number, b: number) => number>;

const floorDivide = (a: number, b: number): number => (b === 0 ? Number.NaN : Math.floor(a / b));

function floorModulo(a: number, b: number): number {
  const remainder = a % b;
  return remainder !== 0 && remainder < 0 !== b < 0 ? remainder + b : remainder;
}

/** On constants, whatever their type. */
const BINARY_ANY_TYPE: Binary = {
  EQUAL: (a, b) => Number(a === b),
  NOT_EQUAL: (a, b) => Number(a !== b),
  FLOOR_DIV: floorDivide,
  FLOOR_MOD: floorModulo,
};

export const BINARY_FLOAT: Binary = {
  ...BINARY,
  ...BINARY_ANY_TYPE,
  POW: (a, b) => a ** b,
  SQUARED_DIFFERENCE: (a, b) => Math.fround(a - b) ** 2,
};

/** For integers of any width that are not quantized, and for booleans. */
export const BINARY_INTEGER: Binary = {
  ...BINARY_ANY_TYPE,
  MINIMUM: BINARY.MINIMUM,
  MAXIMUM: BINARY.MAXIMUM,
  LESS: BINARY.LESS,
  LESS_EQUAL: BINARY.LESS_EQUAL,
  GREATER: BINARY.GREATER,
  GREATER_EQUAL: BINARY.GREATER_EQUAL,
  BITWISE_XOR: (a, b) => a ^ b,
  LOGICAL_AND: (a, b) => Number(Boolean(a && b)),
  LOGICAL_OR: (a, b) => Number(Boolean(a || b)),
};

export const BINARY_INT32: Binary = {
  ...BINARY_INTEGER,
  ADD: (a, b) => (a + b) | 0,
  SUB: (a, b) => (a - b) | 0,
  MUL: Math.imul,
  DIV: (a, b) => Math.trunc(a / b),
  RIGHT_SHIFT: (a, b) => a >> Math.min(31, Math.max(0, b)),
};

/** The operator that does what a fused activation does. Undefined for none, and for those that have no ReLU form. */
export function activationKind(activation: number): Kind | undefined {
  return (Object.keys(ACTIVATION_OPERATORS) as Kind[]).find((kind) => ACTIVATION_OPERATORS[kind] === activation);
}

export function fitsFloat32(values: Float64Array): boolean {
  return allFinite(new Float32Array(values));
}
