/** What a rewrite offers besides a smaller file, and whether the input should come out byte for byte instead. */

import type { Provenance } from '../format/bitpack-metadata.js';
import { CUSTOM, type Kind, LCE_KINDS } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import { Tensor } from '../graph/tensor.js';
import type { Conversion } from '../passes/conversion.js';
import { OLD_KINDS } from '../passes/lift/lift-old-operators.js';
import type { LiftedFilter } from '../passes/lifted-filter.js';
import { findProblems } from '../runtimes/problems.js';
import { forbids } from '../runtimes/support.js';
import type { TargetDefinition } from '../targets.js';
import { isOrdinary } from '../wording.js';

export interface OperatorCounts {
  /** How many operators of each kind the model has. */
  kinds: Map<Kind, number>;
  /** How many operators have each problem on the target's runtime. */
  problems: Map<string, number>;
}

export interface Change {
  conversion: Conversion;
  /** Most conversions need neither. */
  before(): OperatorCounts;
  after(): OperatorCounts;
  /** The input's header, if we packed it. */
  stored?: Provenance;
  /** The header that the result would get. */
  provenance: Provenance;
  /** What the options ask for that the input lacks, each as a clause. */
  requests: string[];
}

export function countOperators(model: Model, target: TargetDefinition): OperatorCounts {
  const kinds = new Map<Kind, number>();
  for (const { kind } of model.operators) kinds.set(kind, (kinds.get(kind) ?? 0) + 1);
  const problems = new Map(
    findProblems(model, target).map(({ message, operators }) => [message, operators.length || 1]),
  );
  return { kinds, problems };
}

/** The first thing that kept the input from running right on the target's runtime, and is gone now. */
function mendedProblem(change: Change): string | undefined {
  const { target } = change.conversion;
  const after = change.after();
  for (const [kind, count] of change.before().kinds) {
    const isLacking =
      forbids(target, kind) || OLD_KINDS.includes(kind) || (target.runtime === 'tflm' && kind === 'SIGN');
    if (isLacking && (after.kinds.get(kind) ?? 0) < count) return `the runtime lacks ${kind.replace(CUSTOM, '')}`;
  }
  return [...change.before().problems].find(([message, count]) => (after.problems.get(message) ?? 0) < count)?.[0];
}

function hasLceOperators({ kinds }: OperatorCounts): boolean {
  return [...kinds.keys()].some((kind) => LCE_KINDS.has(kind));
}

function keepsHeader(provenance: Provenance, stored: Provenance): boolean {
  return (['author', 'comment', 'timestamp'] as const).every((field) => provenance[field] === stored[field]);
}

/** A file that was packed for the same target and preference stays, and so does one that others would not change. Whether a file pays under `balanced` is only known once it is written. */
function isPackedAlready(change: Change, stored: Provenance): boolean {
  const { conversion, provenance } = change;
  if (!keepsHeader(provenance, stored)) return false;
  const { prefer = stored.prefer } = conversion.options;
  if (stored.target === provenance.target && prefer === stored.prefer) return true;
  const before = change.before().kinds;
  const after = change.after().kinds;
  const keepsOperators = before.size === after.size && [...before].every(([kind, count]) => after.get(kind) === count);
  return keepsOperators && (prefer !== 'balanced' || stored.prefer === prefer);
}

export const PACKED_ALREADY = 'it is packed already';

/** Whether the input was packed just as is asked for now, so that only a smaller file is a reason to write it again. */
export function asksForNothingNew(change: Change): boolean {
  const { conversion, stored, provenance, requests } = change;
  if (!stored || stored.target !== provenance.target || stored.prefer !== provenance.prefer) return false;
  return (
    keepsHeader(provenance, stored) && requests.length === 0 && !conversion.options.packed && !mendedProblem(change)
  );
}

export function whyUnchanged(change: Change): string | undefined {
  const { model, target, packed, skipped, unpacked } = change.conversion;
  const isUnpacking = target.expansion === 'none';
  const isNew = (source: LiftedFilter | Tensor): boolean =>
    source instanceof Tensor || !source.wasPacked || source.move !== undefined;
  const hasNewWeights = isUnpacking ? unpacked.length > 0 : [...packed.keys()].some(isNew);
  if (change.requests.length > 0 || hasNewWeights || mendedProblem(change)) return undefined;
  if (isUnpacking) return 'nothing in it is packed';
  if (change.stored) return isPackedAlready(change, change.stored) ? PACKED_ALREADY : undefined;
  // Another tool packed it, and it lacks our labels.
  if (packed.size + unpacked.length > 0 || hasLceOperators(change.before())) return undefined;
  if (skipped.some(({ lowBit }) => lowBit))
    return 'nothing to pack, since its low-bit weights are all left as they are';
  if (model.tensors.some(({ label }) => label)) return undefined;
  if (!skipped.every(isOrdinary)) return 'nothing to pack, since none of its weights would gain by it';
  return `nothing to pack, since ${skipped.length > 0 ? 'its weights are not low-bit' : 'it has no layer with stored weights'}`;
}

/** What the rewrite is for, other than a smaller file, each as a clause. Without any, a result must pay in size. */
export function otherPurposes(change: Change): string[] {
  const { conversion, stored, provenance } = change;
  const executions = new Set([...conversion.packed.values()].map(({ execution }) => execution));
  const problem = mendedProblem(change);
  const purposes = [
    problem && `the original would not run correctly on this target (${problem})`,
    ...change.requests,
    executions.has('binary') && 'its binary layers now run on XNOR kernels',
    executions.has('custom') && 'it gets metadata for the tensors of --packed',
  ].filter((purpose) => typeof purpose === 'string');
  if (purposes.length > 0) return purposes;
  if (stored) return [`it is packed again, for ${provenance.target} with --prefer ${conversion.prefer}`];
  return hasLceOperators(change.before()) ? ['it gets metadata for what another tool packed'] : [];
}
