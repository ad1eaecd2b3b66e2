import type { Operator } from '../graph/operator.js';
import { TYPE_BITS } from '../graph/shapes.js';
import type { TargetDefinition } from '../targets.js';
import { inherentFault, type TableName, verdictOn } from './builtin-kernels.js';
import { computedForm, formInWords, formsOf } from './forms.js';
import { RUNTIME_NAMES } from './names.js';
import { dataOf, isRecurrent, weightPositions } from './operands.js';

/** A portable model must not stop working on any of the runtimes that took it. */
const LITERT_FAMILY: readonly TableName[] = ['litert', 'litert-js', 'tflite-2.14', 'tflite-2.13'];

/**
 * Why the input at `position` must stay a stored constant on the target's runtime, as the reason for leaving a tensor.
 * Undefined where other operators may compute it, with the type and quantization that it has now.
 */
export function whyMustBeStored(
  operator: Operator,
  position: number,
  { runtime }: TargetDefinition,
): string | undefined {
  const { kind, name, inputs } = operator;
  if (operator.isCustom) return `the custom operator ${name} may read it before any operator has run`;
  if (kind.startsWith('STABLEHLO') || kind.startsWith('BIDIRECTIONAL') || kind.startsWith('UNKNOWN'))
    return `${name} may read it before any operator has run`;
  // CMSIS-NN's kernels sum their weights when they prepare, and keep pointers to them.
  if (isRecurrent(operator) && dataOf(operator)?.type !== 'FLOAT32')
    return `the integer kernels of ${name} read it before any operator has run`;
  const inherent = inherentFault(operator);
  if (inherent) return `LiteRT gives wrong results for ${inherent.what}`;
  const form = computedForm(operator, position);
  if (!form) return undefined;
  const isWeights = weightPositions(operator).includes(position);
  if (isWeights && (TYPE_BITS[inputs[position]?.type ?? ''] ?? 8) < 8)
    return `${name} takes 4-bit and 2-bit weights only as stored`;
  const [types] = formsOf(operator);
  const tables = runtime === 'litert' && isWeights ? LITERT_FAMILY : [runtime];
  for (const table of tables) {
    const verdict = verdictOn(table, kind, form);
    if (verdict === 'wrong') return `${RUNTIME_NAMES[table]} gives wrong results for ${formInWords(kind, form)}`;
    if (verdict === 'fails' && verdictOn(table, kind, types) === 'runs')
      return `${RUNTIME_NAMES[table]} cannot run ${formInWords(kind, form)}`;
  }
  return undefined;
}
