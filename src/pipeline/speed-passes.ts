import { onModel, onSubgraphs, type Pass, when } from '../passes/pass.js';
import { readBackFlooredSigns } from '../passes/speed/floored-signs.js';
import { inlineExpansions } from '../passes/speed/inline-expansions.js';
import { readBackProducts } from '../passes/speed/read-back-products.js';
import { writeFastForms as write } from '../passes/speed/write-fast-forms.js';
import type { TargetDefinition } from '../targets.js';

/** After these, every other pass sees plain layers, each with its expansion before it. */
export const UNDO_FAST_FORMS: readonly Pass[] = [
  ...onModel({ inlineExpansions }),
  ...onSubgraphs({ readBackProducts, readBackFlooredSigns }),
];

export function undoFastForms(_target: TargetDefinition): readonly Pass[] {
  return UNDO_FAST_FORMS;
}

export function writeFastForms({ expansion }: TargetDefinition): Pass[] {
  return when(expansion === 'builtins' || expansion === 'lce', onModel({ writeFastForms: write }));
}
