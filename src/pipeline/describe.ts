import { quote, unsupported } from '../errors.js';
import { BITPACK_LAYER, isRuntimeSpecific } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { Kernels } from '../results/firmware.js';
import type { Report } from '../results/report.js';
import { distinctUses, inherentFault } from '../runtimes/builtin-kernels.js';
import { describeFirmware } from '../runtimes/firmware.js';
import { findProblems, type Problem } from '../runtimes/problems.js';
import { runsOn } from '../runtimes/runs-on.js';
import type { TargetDefinition } from '../targets.js';

type Description = Pick<Report, 'runtime' | 'firmware' | 'operators' | 'packedActivations' | 'warnings'>;

/** A firmware that was built for an earlier release registers only LCE's operators, and would not load the result. */
export const REGISTER_PACKED_LAYER =
  'If your firmware has the kernels of an earlier release, update it: copy runtime/ again, include lowbit_tflm.h, ' +
  'and call AddCustom("BitpackLayer", bitpack::Register_BitpackLayer()).';

/**
 * A model that stops with an error misleads nobody, so it is written, with a warning for each problem. So is one that
 * computes on LiteRT just what the input does there, however wrong that is.
 */
function refuseIfSilentlyWrong(problems: Problem[], { runtime }: TargetDefinition): void {
  const wrong = problems.find(
    ({ severity, operators }) => severity === 'wrong' && !(runtime === 'litert' && operators.every(inherentFault)),
  );
  if (wrong && !problems.some(({ severity }) => severity === 'fails')) throw unsupported(wrong.message);
}

/**
 * The part of a report that is about the result, whatever led to it.
 *
 * @throws ModelError for a result that the target's runtime would load and get wrong.
 */
export function describeResult(
  model: Model,
  target: TargetDefinition,
  warnings: string[],
  uses = distinctUses(model),
  kernels?: Kernels,
): Description {
  const problems = findProblems(model, target, uses);
  if (target.expansion !== 'none') refuseIfSilentlyWrong(problems, target);
  const firmware = target.runtime === 'tflm' ? describeFirmware(model, kernels) : undefined;
  const missing = firmware?.missing ?? [];
  const { operators } = model;
  const foreign = operators.filter(({ kind, isCustom }) => isCustom && !isRuntimeSpecific(kind));
  const foreignNames = [...new Set(foreign.map(({ name }) => quote(name)))].join(', ');
  const fails = problems.some(({ severity }) => severity !== 'optional-kernel');
  return {
    runtime:
      runsOn(model, target, uses) +
      (foreignNames && `, with the model's custom operators: ${foreignNames}`) +
      (fails ? ', but not as it is: see the warnings' : ''),
    ...(firmware && { firmware }),
    operators: [...new Set(operators.map(({ name }) => name))].sort(),
    packedActivations: model.tensors.filter((tensor) => tensor.label && !tensor.data).length,
    warnings: [
      ...warnings,
      ...(firmware && operators.some(({ kind }) => kind === BITPACK_LAYER) ? [REGISTER_PACKED_LAYER] : []),
      ...(missing.length > 0
        ? [`TFLite Micro lacks ${missing.join(', ')}: your firmware must bring its own kernel for each.`]
        : []),
      ...problems
        .filter(({ operators: [first] }) => !missing.includes(first?.name))
        .map(({ message }) => `${message}.`),
    ],
  };
}
