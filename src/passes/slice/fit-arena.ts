import { type SliceMark, setSliceMarks, sliceMarksOf } from '../../graph/slice-marks.js';
import type { Conversion } from '../conversion.js';
import { refuse, regularScopes } from '../pass.js';
import { findSlices } from './find-slices.js';
import { whyScaleStays } from './move-scale.js';
import { applySlicing, candidatesOf } from './slice-plan.js';

/**
 * Slices layers until the model fits `maxArena`, or comes as close as it can. It runs on the finished graph, so what it
 * measures is what is written.
 *
 *     x → layer     becomes     x → each slice of the layer → CONCATENATION
 */
export function fitArena(conversion: Conversion): void {
  const { model, options, notes } = conversion;
  const maxArena = options.maxArena ?? sliceMarksOf(model)?.maxArena;
  if (maxArena === undefined) return;
  const scopes = regularScopes(conversion);
  const candidates = scopes.map(({ subgraph }) => candidatesOf(subgraph));
  const plan = findSlices(model, candidates.flat(), maxArena);
  const marks: SliceMark[] = [];
  for (const [index, { emit }] of scopes.entries()) {
    for (const candidate of candidates[index]) {
      const reason = whyScaleStays(candidate.layer);
      if (reason) refuse({ conversion }, candidate.layer, reason);
      const slicing = plan.get(candidate);
      if (slicing)
        marks.push(...applySlicing({ emit, store: (bytes) => emit.pool.intern(bytes()) }, candidate.layer, slicing));
    }
  }
  if ([...plan.values()].some(({ movesScale }) => movesScale))
    notes.add(
      'To save arena, sliced dense layers scale their outputs and not their weights, which rounds differently.',
    );
  // A layer whose output nothing reads is gone once it is sliced.
  const kept = marks.filter(({ tensor }) => tensor.producer);
  setSliceMarks(model, kept.length > 0 ? { maxArena, marks: kept } : undefined);
}
