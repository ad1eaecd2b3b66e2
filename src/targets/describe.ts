import { quote } from '../errors.js';
import { isRuntimeSpecific } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { Report } from '../report/types.js';
import type { TargetDefinition } from './target.js';

type Description = Pick<Report, 'runtime' | 'speed' | 'firmware' | 'operators' | 'packedActivations' | 'warnings'>;

/** The part of a report that is about the result, whatever led to it. */
export function describeResult(model: Model, target: TargetDefinition, warnings: string[]): Description {
  const description = target.describe(model);
  const { operators } = model;
  const foreign = operators.filter(({ kind, isCustom }) => isCustom && !isRuntimeSpecific(kind));
  const foreignNames = [...new Set(foreign.map(({ name }) => quote(name)))].join(', ');
  const missing = description.firmware?.missing.join(', ');
  return {
    ...description,
    runtime: description.runtime + (foreignNames && `, with the model's custom operators: ${foreignNames}`),
    operators: [...new Set(operators.map(({ name }) => name))].sort(),
    packedActivations: model.tensors.filter((tensor) => tensor.label && !tensor.data).length,
    warnings: missing
      ? [...warnings, `TFLite Micro lacks ${missing}: the firmware needs kernels of its own for them.`]
      : warnings,
  };
}
