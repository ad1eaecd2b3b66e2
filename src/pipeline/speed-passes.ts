import type { Pass } from '../passes/pass.js';
import type { TargetDefinition } from '../targets.js';

export function undoFastForms(_target: TargetDefinition): Pass[] {
  return [];
}

export function writeFastForms(_target: TargetDefinition): Pass[] {
  return [];
}
