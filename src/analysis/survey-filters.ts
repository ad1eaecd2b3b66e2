import type { Model } from '../graph/model.js';
import { Conversion } from '../passes/conversion.js';
import { LIFT_CUSTOM_OPERATORS } from '../pipeline/passes.js';
import { runPasses } from '../pipeline/run-passes.js';
import { UNDO_FAST_FORMS } from '../pipeline/speed-passes.js';
import { liftWeights } from '../pipeline/weight-passes.js';
import { targetNamed } from '../targets.js';

/** Lifts a model to look at its filters. The model is not fit to write afterwards. */
export function surveyFilters(model: Model, fileBytes: number): Conversion {
  const conversion = new Conversion(model, fileBytes, targetNamed('portable'));
  runPasses(conversion, [...UNDO_FAST_FORMS, ...LIFT_CUSTOM_OPERATORS, ...liftWeights(conversion.target)]);
  return conversion;
}
