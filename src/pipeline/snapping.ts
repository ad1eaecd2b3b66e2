import type { Conversion } from '../passes/conversion.js';
import type { Snapping } from '../results/weights.js';

/** A smaller saving in one tensor goes on the operators and tables that it takes. */
const MIN_SAVING = 400;

/** What this conversion's snapping did, if it changed a weight. */
export function snappedBy({ filters }: Conversion): Snapping['snapped'] {
  const moved = [...filters.values()].filter(({ move }) => move !== undefined);
  const largestMove = Math.fround(moved.reduce((most, { move = 0 }) => Math.max(most, move), 0));
  return moved.length > 0 ? { tensors: new Set(moved.map(({ name }) => name)).size, largestMove } : undefined;
}

function snappingGain({ packed, skipped }: Conversion): Snapping['snapWouldGain'] {
  const gain = { tensors: 0, bytes: 0, binary: 0 };
  for (const tensor of [...packed.values(), ...skipped]) {
    const { withSnap } = tensor;
    const saving = withSnap ? ('bytes' in tensor ? tensor.bytes : tensor.bytesAfter) - withSnap.bytes : 0;
    if (saving < MIN_SAVING) continue;
    gain.tensors++;
    gain.bytes += saving;
    gain.binary += Number(withSnap?.bits === 1);
  }
  return gain.tensors > 0 ? gain : undefined;
}

/** `isWritten` is false where the result is the input itself. */
export function describeSnapping(conversion: Conversion, isWritten: boolean): Snapping {
  const snapped = isWritten && snappedBy(conversion);
  const snapWouldGain = snappingGain(conversion);
  return { ...(snapped && { snapped }), ...(snapWouldGain && { snapWouldGain }) };
}
