import type { Pass } from '../passes/pass.js';
import type { TargetDefinition } from '../targets.js';

export function undoSlicing(_target: TargetDefinition): Pass[] {
  return [];
}

export function fitArena(_target: TargetDefinition): Pass[] {
  return [];
}
