import { readModel } from '../../src/index.js';
import { checkOptions } from '../../src/options.js';
import { Conversion } from '../../src/passes/conversion.js';
import { passesFor } from '../../src/pipeline/passes.js';
import { runPasses } from '../../src/pipeline/run-passes.js';
import { targetNamed } from '../../src/targets.js';

/** Each rewrite that converting the model refuses, as "pass: reason". */
export function refusalsOf(bytes, { target = 'portable', ...options } = {}) {
  const definition = targetNamed(target);
  const settings = checkOptions({ prefer: 'size', ...options });
  const conversion = new Conversion(readModel(bytes), bytes.length, definition, settings);
  const refusals = [];
  runPasses(conversion, passesFor(definition), (pass) => {
    for (const { reason } of conversion.refusals) refusals.push(`${pass}: ${reason}`);
  });
  return refusals;
}
