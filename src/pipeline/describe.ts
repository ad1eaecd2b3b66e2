import { quote } from '../errors.js';
import { isRuntimeSpecific, LCE_KINDS } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { Report } from '../results/report.js';
import { describeFirmware } from '../runtimes/firmware.js';
import type { TargetDefinition } from '../targets.js';
import { needsBitOperators } from './finish.js';
import { speedLine } from './speed-line.js';

type Description = Pick<Report, 'runtime' | 'speed' | 'firmware' | 'operators' | 'packedActivations' | 'warnings'>;

function runtimeLine(model: Model, { runtime, expansion }: TargetDefinition): string {
  if (runtime === 'tflm') return 'TFLite Micro, with TFLM_DECODE registered';
  if (model.operators.some(({ kind }) => LCE_KINDS.has(kind)))
    return `Larq Compute Engine${needsBitOperators(model) ? ' 0.13 or newer' : ''}`;
  return expansion === 'none'
    ? 'LiteRT, LiteRT.js or TensorFlow Lite'
    : 'LiteRT, LiteRT.js, or TensorFlow Lite 2.13 or newer';
}

/** The part of a report that is about the result, whatever led to it. */
export function describeResult(model: Model, target: TargetDefinition, warnings: string[]): Description {
  const description = {
    runtime: runtimeLine(model, target),
    speed: speedLine(model, target),
    ...(target.runtime === 'tflm' && { firmware: describeFirmware(model) }),
  };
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
