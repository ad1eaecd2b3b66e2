import type { Model } from '../graph/model.js';
import { Conversion } from '../passes/conversion.js';
import { FIND_WEIGHTS } from '../pipeline/passes.js';
import { runPasses } from '../pipeline/run-passes.js';
import { targetNamed } from '../targets.js';

/** Lifts a model to look at its filters. The model is not fit to write afterwards. */
export function surveyFilters(model: Model, fileBytes: number): Conversion {
  const conversion = new Conversion(model, fileBytes, targetNamed('portable'));
  runPasses(conversion, FIND_WEIGHTS);
  return conversion;
}
