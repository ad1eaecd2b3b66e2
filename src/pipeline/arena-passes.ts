import { onModel, type Pass, when } from '../passes/pass.js';
import { fitArena } from '../passes/slice/fit-arena.js';
import { joinSlices } from '../passes/slice/join-slices.js';
import type { TargetDefinition } from '../targets.js';

/** It comes first, while the tensors still have the indices of the file. */
export function undoSlicing(_target: TargetDefinition): Pass[] {
  return onModel({ joinSlices });
}

/** It comes after every pass that adds an operator. */
export function sliceToFit({ runtime }: TargetDefinition): Pass[] {
  return when(runtime === 'tflm', onModel({ fitArena }));
}
