/** The operators whose outputs LCE's runtime sizes only while it runs. It then plans the rest of its arena, and may move it. */
import type { Kind } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import type { Tensor } from '../graph/tensor.js';
import { isComputed, parameterPositions } from './operands.js';

/** These work out their values beforehand, if their operands are stored or worked out so. */
const FOLDED: readonly Kind[] = ['CONCATENATION', 'GATHER', 'MUL', 'STRIDED_SLICE'];
const MAX_FOLDED = 8;

const SIZED_BY_VALUES: readonly Kind[] = ['RANGE', 'SCATTER_ND', 'SEGMENT_SUM', 'SPARSE_TO_DENSE', 'UNIQUE', 'WHERE'];
const SIZED_BY_SHAPES: readonly Kind[] = ['CUMSUM', 'DYNAMIC_UPDATE_SLICE', 'GATHER', 'GATHER_ND', 'REVERSE_V2'];

function isKnownEarly(tensor: Tensor | undefined, depth = 0): boolean {
  const producer = tensor?.producer;
  if (!isComputed(tensor) || producer?.kind === 'SHAPE') return true;
  if (!producer || depth > MAX_FOLDED || !FOLDED.includes(producer.kind)) return false;
  return producer.inputs.every((input) => isKnownEarly(input, depth + 1));
}

export function isSizedLate(operator: Operator): boolean {
  const { kind, inputs } = operator;
  if (kind === 'SLICE' && inputs[0]?.isStatic === false) return true;
  if (kind === 'TRANSPOSE_CONV') return isComputed(inputs[0]);
  if (SIZED_BY_VALUES.includes(kind)) return inputs.some(isComputed);
  return !SIZED_BY_SHAPES.includes(kind) && !parameterPositions(operator).every((at) => isKnownEarly(inputs[at]));
}
