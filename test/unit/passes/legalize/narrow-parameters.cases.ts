import { given, stored } from '../../../runtimes/probes/operand.js';
import { NOT_RUN, refusedBy } from '../../../support/case-parts.js';
import { MICRO, ROWS, single, WARNED_ON_MICRO } from '../../../support/single-operators.js';

export const LEGALIZE_CASES = {
  'int64 paddings': {
    model: single('PAD', [given('f32', ROWS), stored('i64', [2, 2], { values: [0, 1, 2, 0] })], given('f32', [5, 10])),
    rewrittenOn: MICRO,
  },
};

const padBy = (amounts) => single('PAD', [given('f32', ROWS), amounts], given('f32', [5, 10]));

const PARAMETERS = {
  'int64 paddings that are an input': [padBy(given('i64', [2, 2])), 'an int64 operand is not stored'],
  'an int64 padding beyond int32': [
    padBy(stored('i64', [2, 2], { values: [0, 2 ** 32 + 1, 2, 0] })),
    'an operand needs 64 bits',
  ],
};

export const NEAR_MISSES = refusedBy('narrowParameters', PARAMETERS, { ...WARNED_ON_MICRO, ...NOT_RUN });
