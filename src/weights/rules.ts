/** How each operator that can appear between a stored constant and a filter is evaluated. */
import { BINARIZE, type Kind, LCE_DEQUANTIZE, TFLM_DECODE } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import type { Evaluator } from './evaluator.js';
import { ELEMENTWISE_RULES } from './rules-elementwise.js';
import { EXPANSION_RULES } from './rules-expansion.js';
import { MOVEMENT_RULES } from './rules-movement.js';
import { QUANTIZATION_RULES } from './rules-quantization.js';
import { REDUCTION_RULES } from './rules-reduction.js';
import { REORDERING_RULES } from './rules-reordering.js';
import type { Stream, Values } from './stream.js';

export interface RuleContext {
  operator: Operator;
  inputs: Stream[];
  evaluator: Evaluator;
  /** A buffer that is this stream's own until its `read` returns. */
  scratch(length: number): Float64Array;
}

export interface Rule {
  /** How many of the operator's inputs must be constant. */
  inputs: number | 'all';
  /** Undefined for a form of the operator that the rule does not cover. */
  evaluate(context: RuleContext): (Values & Partial<Stream>) | undefined;
  /** Whether runtimes differ in the last bits of the result. */
  isApproximate?(context: RuleContext): boolean;
}

export const RULES: ReadonlyMap<Kind, Rule> = new Map([
  ...ELEMENTWISE_RULES,
  ...QUANTIZATION_RULES,
  ...REORDERING_RULES,
  ...REDUCTION_RULES,
  ...MOVEMENT_RULES,
  ...EXPANSION_RULES,
]);

/** `--strict` insists on packing only what these compute. The list is fixed, so that a model that passes it goes on passing. */
export const STRICT_KINDS: ReadonlySet<string> = new Set([
  ...(
    'ABS ADD BITCAST CAST CEIL DENSIFY DEQUANTIZE DIV EXPAND_DIMS FLOOR FLOOR_MOD GATHER GREATER GREATER_EQUAL LESS ' +
    'LESS_EQUAL MAXIMUM MEAN MINIMUM MUL NEG PRELU REDUCE_MAX REDUCE_MIN RELU RELU6 RELU_0_TO_1 RELU_N1_TO_1 RESHAPE ' +
    'RIGHT_SHIFT ROUND SELECT SELECT_V2 SIGN SLICE SQUARE SQUEEZE SUB SUM TRANSPOSE'
  ).split(' '),
  BINARIZE,
  LCE_DEQUANTIZE,
  TFLM_DECODE,
]);
