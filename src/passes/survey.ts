import type { Model } from '../graph/model.js';
import { Conversion } from './conversion.js';
import { splitDecodes } from './lift/decodes.js';
import { liftFilters } from './lift/filters.js';
import { liftLceOperators } from './lift/lce-operators.js';
import { liftOldOperators } from './lift/old-operators.js';

/** Lifts a model to look at its filters. The model is not fit to write afterwards. */
export function surveyFilters(model: Model, fileBytes: number): Conversion {
  const conversion = new Conversion(model, fileBytes);
  conversion.run([liftOldOperators, splitDecodes, liftLceOperators, liftFilters]);
  return conversion;
}
