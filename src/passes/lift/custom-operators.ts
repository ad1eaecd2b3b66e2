import type { Pass } from '../conversion.js';
import { splitDecodes } from './decodes.js';
import { liftLceOperators } from './lce-operators.js';
import { liftOldOperators } from './old-operators.js';

/** What every target starts with: custom operators become builtin ones and ideas. */
export const LIFT_CUSTOM_OPERATORS: readonly Pass[] = [liftOldOperators, splitDecodes, liftLceOperators];
