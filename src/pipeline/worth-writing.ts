/** Decides, after the passes have run, whether the input should come out byte for byte instead. */

import type { Provenance } from '../format/bitpack-metadata.js';
import { type Kind, LCE_KINDS } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import { Tensor } from '../graph/tensor.js';
import type { Conversion } from '../passes/conversion.js';
import { OLD_KINDS } from '../passes/lift/lift-old-operators.js';
import { forbids } from '../runtimes/support.js';
import type { TargetDefinition } from '../targets.js';

/** How many operators of each kind a model has. */
export type Census = Map<Kind, number>;

export interface Change {
  conversion: Conversion;
  target: TargetDefinition;
  before: Census;
  after: Census;
  /** The header that the result would get. The model still has the input's. */
  provenance: Provenance;
}

export function censusOf(model: Model): Census {
  const counts: Census = new Map();
  for (const { kind } of model.operators) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  return counts;
}

/** Whether the input has operators that the target's runtime lacks, and that are gone now. */
function makesRunnable({ target, before, after }: Change): boolean {
  const isLacking = (kind: Kind): boolean =>
    forbids(target, kind) || OLD_KINDS.includes(kind) || (target.runtime === 'tflm' && kind === 'SIGN');
  return [...before].some(([kind, count]) => isLacking(kind) && (after.get(kind) ?? 0) < count);
}

function isPackedAlready({ target, before, after, provenance }: Change, stored: Provenance): boolean {
  const keepsHeader = (['author', 'comment', 'timestamp'] as const).every(
    (field) => provenance[field] === stored[field],
  );
  const keepsOperators = before.size === after.size && [...before].every(([kind, count]) => after.get(kind) === count);
  return keepsHeader && (stored.target === target.name || keepsOperators);
}

export function whyUnchanged(change: Change): string | undefined {
  const { model, packed, skipped, unpacked } = change.conversion;
  if (makesRunnable(change)) return undefined;
  if (change.target.expansion === 'none') return unpacked.length > 0 ? undefined : 'nothing in it is packed';
  if ([...packed.keys()].some((source) => source instanceof Tensor || !source.wasPacked)) return undefined;
  if (model.provenance) return isPackedAlready(change, model.provenance) ? 'it is packed already' : undefined;
  // Another tool packed it, and it lacks our labels.
  if (packed.size + unpacked.length > 0 || [...change.before.keys()].some((kind) => LCE_KINDS.has(kind)))
    return undefined;
  if (skipped.some(({ lowBit }) => lowBit)) return 'nothing to pack, since every low-bit filter was left';
  if (model.tensors.some(({ label }) => label)) return undefined;
  return `nothing to pack, since ${skipped.length > 0 ? 'no filter is low-bit' : 'it has no constant filters'}`;
}

/** Whether the rewrite has no other point than a smaller file. */
export function isForSizeAlone(change: Change): boolean {
  const { model, packed } = change.conversion;
  const declaresBits = [...packed.values()].some(({ execution }) => execution === 'custom');
  return change.target.expansion === 'builtins' && !model.provenance && !declaresBits && !makesRunnable(change);
}
