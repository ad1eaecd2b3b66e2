import { buildProbe, given, stored } from '../../../runtimes/probes/operand.js';
import { MICRO, ROWS } from '../../../support/single-operators.js';

export const LEGALIZE_CASES = {
  'float16 weights': {
    model: () => buildProbe({ kind: 'DEQUANTIZE', inputs: [stored('f16', ROWS)], outputs: [given('f32', ROWS)] }).bytes,
    rewrittenOn: MICRO,
  },
};
