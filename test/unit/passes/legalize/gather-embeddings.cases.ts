import { given, stored } from '../../../runtimes/probes/operand.js';
import { NOT_RUN, refusedBy } from '../../../support/case-parts.js';
import { BOTH, single } from '../../../support/single-operators.js';

const lookup = (type, version) =>
  single(
    'EMBEDDING_LOOKUP',
    [given('i32', [5]), stored(type, [8, 64], { zeroPoint: 0 })],
    given('f32', [5, 64]),
    undefined,
    version,
  );

export const LEGALIZE_CASES = {
  'an embedding with a scale for each row': { model: lookup('q8/channel', 4), rewrittenOn: BOTH, mask: 7 },
  'a 4-bit embedding': { model: lookup('q4/channel', 4), packs: true, mask: 7 },
  'an embedding with a scale for each block': { model: lookup('q4/block', 4), packs: true, mask: 7 },
};

const lookupBy = (ids, table) => single('EMBEDDING_LOOKUP', [given('i32', ids), table], given('f32', [...ids, 8]));

const LOOKUPS = {
  'a lookup in a table with a scale for each column': [
    lookupBy([5], stored('q8/channel', [8, 8], { zeroPoint: 0, axis: 1 })),
    'its table has no scale for each row',
  ],
  'a lookup by a matrix of ids': [
    lookupBy([2, 3], stored('q8/channel', [8, 8], { zeroPoint: 0 })),
    'its ids are no list',
  ],
  'a lookup in an int4 table that is an input': [lookupBy([5], given('q4/channel', [8, 8])), 'its table is not int8'],
};

export const NEAR_MISSES = refusedBy('gatherEmbeddings', LOOKUPS, NOT_RUN);
