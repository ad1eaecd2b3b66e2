/** Decides, after the passes have run, whether the input should come out byte for byte instead. */

import type { Provenance } from '../format/bitpack-metadata.js';
import { type Kind, LCE_KINDS } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import { Tensor } from '../graph/tensor.js';
import type { Conversion } from '../passes/conversion.js';
import { OLD_KINDS } from '../passes/lift/lift-old-operators.js';
import type { LiftedFilter } from '../passes/lifted-filter.js';
import { leastFileBytes, ROOM_FOR_SPEED } from '../passes/speed/file-bytes.js';
import { findProblems } from '../runtimes/problems.js';
import { forbids } from '../runtimes/support.js';
import type { TargetDefinition } from '../targets.js';
import { isOrdinary } from '../wording.js';

export interface Census {
  /** How many operators of each kind the model has. */
  kinds: Map<Kind, number>;
  /** How many operators have each problem on the target's runtime. */
  problems: Map<string, number>;
  isOurs: boolean;
  /** Of a file that we packed. */
  leastBytes: number;
}

export interface Change {
  conversion: Conversion;
  target: TargetDefinition;
  /** Most conversions need neither. */
  before(): Census;
  after(): Census;
  /** The header that the result would get. The model still has the input's. */
  provenance: Provenance;
}

/** Each fast form adds one of these. */
const FAST_KINDS: Kind[] = ['BATCH_MATMUL', 'FLOOR', 'READ_VARIABLE', 'ROUND'];

export function censusOf(model: Model, target: TargetDefinition): Census {
  const kinds = new Map<Kind, number>();
  for (const { kind } of model.operators) kinds.set(kind, (kinds.get(kind) ?? 0) + 1);
  const problems = new Map(
    findProblems(model, target).map(({ message, operators }) => [message, operators.length || 1]),
  );
  return {
    kinds,
    problems,
    isOurs: Boolean(model.provenance),
    leastBytes: model.provenance ? leastFileBytes(model, true) : 0,
  };
}

/** Whether something in the input kept it from running right on the target's runtime, and is gone now. */
function makesRunnable(change: Change): boolean {
  const [{ target }, before, after] = [change, change.before(), change.after()];
  const isLacking = (kind: Kind): boolean =>
    forbids(target, kind) || OLD_KINDS.includes(kind) || (target.runtime === 'tflm' && kind === 'SIGN');
  return (
    [...before.kinds].some(([kind, count]) => isLacking(kind) && (after.kinds.get(kind) ?? 0) < count) ||
    [...before.problems].some(([message, count]) => (after.problems.get(message) ?? 0) < count)
  );
}

function isPackedAlready(change: Change, stored: Provenance): boolean {
  const [{ conversion, target, provenance }, before, after] = [change, change.before(), change.after()];
  const keepsHeader = (['author', 'comment', 'timestamp'] as const).every(
    (field) => provenance[field] === stored[field],
  );
  const keeps = (kinds: Kind[]): boolean => kinds.every((kind) => before.kinds.get(kind) === after.kinds.get(kind));
  if (stored.target !== target.name) return keepsHeader && keeps([...before.kinds.keys(), ...after.kinds.keys()]);
  const { prefer } = conversion.options;
  const added = (kind: Kind): number => (after.kinds.get(kind) ?? 0) - (before.kinds.get(kind) ?? 0);
  const changesProducts = keeps(['BATCH_MATMUL']) && !keeps(['DEPTHWISE_CONV_2D']);
  const leavesFilters = target.runtime === 'lce' && conversion.unpacked.length > 0;
  const isFastEnough = !FAST_KINDS.some((kind) => added(kind) > 0) && !changesProducts && !leavesFilters;
  // Within the room that `size` leaves, another choice of fast forms is no reason for another file.
  const isSmallEnough = before.leastBytes <= (1 + ROOM_FOR_SPEED) * after.leastBytes;
  return (
    keepsHeader &&
    (!prefer || target.runtime === 'tflm' || (prefer === 'size' ? isSmallEnough || keeps(FAST_KINDS) : isFastEnough))
  );
}

export function whyUnchanged(change: Change): string | undefined {
  const { model, packed, skipped, unpacked } = change.conversion;
  const isUnpacking = change.target.expansion === 'none';
  const isNew = (source: LiftedFilter | Tensor): boolean =>
    source instanceof Tensor || !source.wasPacked || source.move !== undefined;
  if ((isUnpacking ? unpacked.length > 0 : [...packed.keys()].some(isNew)) || makesRunnable(change)) return undefined;
  if (isUnpacking) return 'nothing in it is packed';
  if (model.provenance) return isPackedAlready(change, model.provenance) ? 'it is packed already' : undefined;
  // Another tool packed it, and it lacks our labels.
  if (packed.size + unpacked.length > 0 || [...change.before().kinds.keys()].some((kind) => LCE_KINDS.has(kind)))
    return undefined;
  if (skipped.some(({ lowBit }) => lowBit)) return 'nothing to pack, since every low-bit filter was left';
  if (model.tensors.some(({ label }) => label)) return undefined;
  if (!skipped.every(isOrdinary)) return 'nothing to pack, since none of its weights can be made smaller';
  return `nothing to pack, since ${skipped.length > 0 ? 'no filter is low-bit' : 'it has no constant filters'}`;
}

/** Whether the rewrite has no other point than a smaller file. */
export function isForSizeAlone(change: Change): boolean {
  const { packed } = change.conversion;
  const declaresBits = [...packed.values()].some(({ execution }) => execution === 'custom');
  return change.target.expansion === 'builtins' && !change.before().isOurs && !declaresBits && !makesRunnable(change);
}
