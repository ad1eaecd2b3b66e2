/** Foresees how a runtime splits a subgraph between XNNPACK and its own kernels. A wrong guess costs only time. */
import { layerFacts } from '../../graph/layer-kinds.js';
import type { Operator } from '../../graph/operator.js';
import { storedSizes } from '../../graph/shape-arithmetic.js';
import type { Tensor } from '../../graph/tensor.js';

/** The common operators that XNNPACK takes, whatever their operands. */
const DELEGATED = new Set(
  (
    'ABS ADD AVERAGE_POOL_2D CEIL CONCATENATION COS DEPTH_TO_SPACE DEQUANTIZE DIV ELU EXP EXPAND_DIMS ' +
    'FLOOR GELU HARD_SWISH LEAKY_RELU LOG LOGISTIC MAXIMUM MAX_POOL_2D MEAN MINIMUM MUL NEG PAD PRELU QUANTIZE ' +
    'REDUCE_MAX REDUCE_MIN RELU RELU6 RELU_N1_TO_1 RESIZE_BILINEAR ROUND RSQRT SIN SLICE SOFTMAX ' +
    'SPACE_TO_DEPTH SPLIT SQRT SQUARE SQUARED_DIFFERENCE SUB SUM TANH TRANSPOSE'
  ).split(' '),
);

function isDelegated({ kind, inputs: [, operand, , strides], output }: Operator): boolean {
  if (output?.type !== 'FLOAT32' && output?.type !== 'INT8') return false;
  if (kind === 'RESHAPE') return !operand?.producer;
  if (kind === 'STRIDED_SLICE')
    return strides !== undefined && storedSizes(strides)?.every((size) => size === 1) === true;
  const takes = layerFacts(kind)?.xnnpackTakes;
  if (takes !== 'stored') return takes === 'any' || DELEGATED.has(kind);
  return Boolean((operand?.producer?.kind === 'DEQUANTIZE' ? operand.producer.inputs[0] : operand)?.data);
}

/**
 * For each operator, the delegated part that it runs in or after, counted from 0. The runtime's kernels and XNNPACK take
 * turns, in that order, each running all that it can. The `ready` tensors are there from the start.
 */
export function delegatedParts(operators: Operator[], ready: ReadonlySet<Tensor>): Map<Operator, number> {
  const turns = new Map<Tensor | undefined, number>();
  const parts = new Map<Operator, number>();
  for (const operator of operators) {
    const earliest = operator.inputs.reduce((turn, input) => Math.max(turn, turns.get(input) ?? 0), 0);
    const turn = earliest + Number(earliest % 2 !== Number(isDelegated(operator)));
    for (const output of operator.outputs) if (output && !ready.has(output)) turns.set(output, turn);
    parts.set(operator, Math.floor((turn - 1) / 2));
  }
  return parts;
}
