/**
 * Models that have a rewrite's pattern, and fail one of its conditions. Each is converted with its `options`, whose
 * target is lce unless they name one. It must meet its `refusal`, or have its filter `skipped` for that reason.
 *
 * On the real runtimes it must be right, at other sizes too (or at just those in `resizes`), or get the `verdict` that it names.
 * `isMalformed` marks one that is not run.
 */

import { FLOORED_NEAR_MISSES } from './floored-signs.js';
import { FUSE_NEAR_MISSES } from './fuse.js';
import { LEGALIZE_NEAR_MISSES } from './legalize.js';
import { LIFT_NEAR_MISSES } from './lift.js';
import { PACKED_LAYER_NEAR_MISSES } from './packed-layers.js';
import { PAD_NEAR_MISSES } from './pads.js';
import { SLICE_NEAR_MISSES } from './slices.js';
import { VARIABLE_NEAR_MISSES } from './variables.js';
import { ZERO_NEAR_MISSES } from './zeros.js';

export const NEAR_MISSES = {
  ...LIFT_NEAR_MISSES,
  ...FUSE_NEAR_MISSES,
  ...ZERO_NEAR_MISSES,
  ...FLOORED_NEAR_MISSES,
  ...VARIABLE_NEAR_MISSES,
  ...LEGALIZE_NEAR_MISSES,
  ...PAD_NEAR_MISSES,
  ...SLICE_NEAR_MISSES,
  ...PACKED_LAYER_NEAR_MISSES,
};
