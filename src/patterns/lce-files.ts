import type { Model } from '../graph/model.js';
import { statedTarget } from '../targets.js';

/** Whether a file's LCE operators were written for kernels that lack the faults of LCE's zero padding. */
export function isForSoundKernels({ provenance }: Model): boolean {
  return Boolean(statedTarget(provenance?.target)?.binaryKernels?.takeAnyZeroPadding);
}
