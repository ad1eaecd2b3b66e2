/**
 * Models that have a rewrite's pattern, and fail one of its conditions. Converted with `options`, which default to the
 * target lce, each must meet its `refusal`, and be right on the real runtimes. `isMalformed` marks one that cannot run.
 */
import { FUSE_NEAR_MISSES } from './fuse.js';
import { ZERO_NEAR_MISSES } from './zeros.js';

export const NEAR_MISSES = { ...FUSE_NEAR_MISSES, ...ZERO_NEAR_MISSES };
