import { given, stored } from '../../../runtimes/probes/operand.js';
import { NOT_RUN, refusedBy } from '../../../support/case-parts.js';
import { ROWS, single } from '../../../support/single-operators.js';

const denseAt = (version, options) =>
  single(
    'FULLY_CONNECTED',
    [given('f32', ROWS), stored('f32', [4, 8]), undefined],
    given('f32', [4, 4]),
    ['FullyConnectedOptions', options],
    version,
  );

const VERSIONS = {
  'a version that is newer than LiteRT': [denseAt(99, {}), 'nothing is known of what its version means'],
  'a new version with shuffled weights': [
    denseAt(12, { weightsFormat: 1 }),
    'it reads its weights in a way of its own',
  ],
  'a new version for a type that the runtime lacks': [
    single('SQRT', [given('q16', ROWS)], given('q16', ROWS), undefined, 2),
    'the runtime is not known to run its form',
  ],
};

export const NEAR_MISSES = refusedBy('fitVersions', VERSIONS, NOT_RUN);
