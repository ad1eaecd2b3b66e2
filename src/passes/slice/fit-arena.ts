import { MOVED_SCALE, setSliceMarks, sliceMarksOf } from '../../graph/slice-marks.js';
import { type Arena, leastUsedBytes } from '../../runtimes/arena.js';
import type { Conversion } from '../conversion.js';
import { refuse, regularScopes } from '../pass.js';
import { arenaBudget } from '../what-pays.js';
import { findPlan, tryPlain } from './find-plan.js';
import { layerGroupsOf } from './layer-groups.js';
import { leaveInFlash } from './leave-in-flash.js';
import { whyScaleStays } from './move-scale.js';
import { applySlicing, type Plan, Trials } from './slice-plan.js';

/** The preference's budget, which must hold by the runtime's own count of both models. */
function unaskedLimit(conversion: Conversion, plain: Arena): number {
  return Math.max(plain.bytes, Math.floor(arenaBudget(conversion, leastUsedBytes(plain)) ?? Infinity));
}

function applyPlan(conversion: Conversion, plan: Plan, maxArena: number | undefined, limit: number): void {
  const limitName = `an arena of ${limit} bytes${maxArena === undefined ? '; --max-arena can allow more' : ''}`;
  const left = [...plan].flatMap(([group, { isLeft }]) => (isLeft && group.expanded.size > 0 ? group : []));
  const marks = regularScopes(conversion).flatMap((scope) => {
    const { subgraph, emit } = scope;
    leaveInFlash(
      scope,
      left.filter((group) => group.subgraph === subgraph),
      limitName,
    );
    const builder = { emit, store: (bytes: () => Uint8Array) => emit.pool.intern(bytes()) };
    return [...plan]
      .filter(([group]) => group.subgraph === subgraph)
      .flatMap(([{ layers }, choice]) => layers.flatMap((layer) => applySlicing(builder, layer, choice)));
  });
  if (marks.some(({ slices }) => slices === MOVED_SCALE))
    conversion.notes.add(
      'To save arena, sliced dense layers scale their outputs and not their weights, which rounds differently.',
    );
  // A layer whose output nothing reads is gone once it is sliced.
  const kept = marks.filter(({ tensor }) => tensor.producer);
  if (kept.length > 0 || (left.length > 0 && maxArena !== undefined))
    setSliceMarks(conversion.model, { maxArena, marks: kept });
}

/**
 * Slices layers, and leaves filters in flash where that is not enough, until the model fits `maxArena` or the
 * preference's budget. It runs on the finished graph, so what it measures is what is written.
 *
 *     x → layer     becomes     x → each slice of the layer → CONCATENATION
 */
export function fitArena(conversion: Conversion): void {
  const { model, options } = conversion;
  const maxArena = options.maxArena ?? sliceMarksOf(model)?.maxArena;
  setSliceMarks(model, undefined);
  if (maxArena === undefined && arenaBudget(conversion, 0) === undefined) return;
  const trials = new Trials(model, regularScopes(conversion).flatMap(layerGroupsOf), options.kernels ?? 'reference');
  const wholeBytes = trials.try(new Map()).arena.bytes;
  if (wholeBytes <= (maxArena ?? arenaBudget(conversion, 0) ?? Infinity)) return;
  const plain = tryPlain(trials);
  const limit = maxArena ?? unaskedLimit(conversion, plain.arena);
  if (wholeBytes <= limit) return;
  for (const layer of trials.groups.flatMap(({ layers }) => layers)) {
    const reason = whyScaleStays(layer);
    if (reason) refuse({ conversion }, layer, reason);
  }
  applyPlan(conversion, findPlan(trials, plain, wholeBytes, limit), maxArena, limit);
}
