import type { Model } from '../graph/model.js';
import { Conversion } from './conversion.js';
import { LIFT_CUSTOM_OPERATORS } from './lift/custom-operators.js';
import { liftFilters } from './lift/filters.js';

/** Lifts a model to look at its filters. The model is not fit to write afterwards. */
export function surveyFilters(model: Model, fileBytes: number): Conversion {
  const conversion = new Conversion(model, fileBytes);
  conversion.run([...LIFT_CUSTOM_OPERATORS, liftFilters]);
  return conversion;
}
