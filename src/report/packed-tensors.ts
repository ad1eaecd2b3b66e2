/** The words and columns for a packed tensor, in every format. */
import type { PackedTensor } from '../results/weights.js';
import { formatBytes } from '../wording.js';

/** What happens to packed weights when the model runs. */
export const EXECUTIONS: Record<PackedTensor['execution'], { kernel: string; phrase: string }> = {
  binary: { kernel: 'XNOR', phrase: 'read as bits by XNOR kernels' },
  direct: { kernel: 'low-bit', phrase: 'read as bits by low-bit kernels' },
  expanded: { kernel: 'builtin', phrase: 'decoded by the model as it runs' },
  custom: { kernel: 'custom', phrase: 'read by your custom operators' },
};

export const PACKED_COLUMNS: string[] = ['bits', 'shape', 'before', 'after', 'kernel', 'tensor'];

export function packedCells({ bits, shape, bytesBefore, bytesAfter, execution, name }: PackedTensor): string[] {
  const sizes = [bytesBefore, bytesAfter].map(formatBytes);
  return [String(bits), shape.join('×'), ...sizes, EXECUTIONS[execution].kernel, name];
}
