/** Tells which activations have a last axis that no resize changes. In PyTorch's layout, that axis is the image's width. */
import { BINARIZE, BINARY_CONV, type Kind, UNPACK_SIGNS } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { requestedSizes } from '../graph/shape-arithmetic.js';
import { lastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import type { Evaluator } from '../weights/evaluator.js';
import { isElementwise } from './elementwise.js';
import { isLayer } from './layers.js';

/** Where one of these leaves the size of the last axis as it is, it is the same axis. */
const KEEP_AXES: ReadonlySet<Kind> = new Set<Kind>([
  BINARIZE,
  'AVERAGE_POOL_2D',
  'DEQUANTIZE',
  'MAX_POOL_2D',
  'PAD',
  'PADV2',
  'QUANTIZE',
  'REVERSE_V2',
]);

function fixesChannels(operator: Operator, fixed: Set<Tensor>, evaluator: Evaluator): boolean {
  const { kind, inputs, output } = operator;
  if (kind === BINARY_CONV || kind === UNPACK_SIGNS) return true;
  if (isLayer(operator)) return evaluator.stream(inputs[1]) !== undefined;
  if (kind === 'RESHAPE') return (requestedSizes(operator)?.at(-1) ?? -1) > 0;
  if (kind === 'SPLIT') return fixed.has(inputs[1] as Tensor);
  if (kind === 'CONCATENATION') return inputs.every((input) => fixed.has(input as Tensor));
  if (!KEEP_AXES.has(kind) && !isElementwise(operator)) return false;
  const channels = lastSize(output.shape);
  const isFixed = (input: Tensor): boolean => fixed.has(input) || (channels > 1 && Boolean(input.data));
  const operands = isElementwise(operator) ? inputs : inputs.slice(0, 1);
  return operands.some((input) => input && lastSize(input.shape) === channels && isFixed(input));
}

/** The operators must be in the order in which they run. */
export function tensorsWithFixedChannels(operators: Operator[], evaluator: Evaluator): Set<Tensor> {
  const fixed = new Set<Tensor>();
  for (const operator of operators) {
    if (!operator.output || !fixesChannels(operator, fixed, evaluator)) continue;
    for (const output of operator.outputs) if (output) fixed.add(output);
  }
  return fixed;
}
