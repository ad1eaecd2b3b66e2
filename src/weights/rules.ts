/** How each operator that can appear between a stored constant and a filter is evaluated. */
import type { Kind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import type { Evaluator } from './evaluator.js';
import { ELEMENTWISE_RULES } from './rules-elementwise.js';
import { EXPANSION_RULES } from './rules-expansion.js';
import { MOVEMENT_RULES } from './rules-movement.js';
import { STRUCTURE_RULES } from './rules-structure.js';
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
  ...STRUCTURE_RULES,
  ...MOVEMENT_RULES,
  ...EXPANSION_RULES,
]);
