import { strip } from '../graph/strip.js';
import type { Conversion } from '../passes/conversion.js';
import { liftFilters } from '../passes/lift/lift-filters.js';
import { liftLookups } from '../passes/lift/lift-lookups.js';
import { lowerFiltersToBuiltins } from '../passes/lower/expand-builtin.js';
import { lowerFiltersToDecode } from '../passes/lower/expand-decode.js';
import { lowerFiltersToLce } from '../passes/lower/expand-lce.js';
import { lowerFiltersToPlain } from '../passes/lower/lower-filters.js';
import { onModel, onSubgraphs, type Pass } from '../passes/pass.js';
import type { TargetDefinition } from '../targets.js';

const LOWERINGS = {
  builtins: { lowerFiltersToBuiltins },
  lce: { lowerFiltersToLce },
  decode: { lowerFiltersToDecode },
  none: { lowerFiltersToPlain },
};

export function liftWeights(_target: TargetDefinition): Pass[] {
  return [...onSubgraphs({ liftLookups }), ...onModel({ liftFilters })];
}

export function lowerWeights({ expansion }: TargetDefinition): Pass[] {
  return onSubgraphs(LOWERINGS[expansion]);
}

/** The graph stays as it is. */
function stripNames({ model, options }: Conversion): void {
  if (options.strip) strip(model);
}

export function stripWhatIsAsked(_target: TargetDefinition): Pass[] {
  return onModel({ stripNames });
}
