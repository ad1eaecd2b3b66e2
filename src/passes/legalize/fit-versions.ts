import type { OperatorCodeTable } from '../../format/tflite-tables.js';
import { BUILTIN_OPERATORS } from '../../format/tflite-tables.js';
import type { Operator } from '../../graph/operator.js';
import { lowestVersion } from '../../graph/operator-versions.js';
import { hasSpecialWeights, isLayer } from '../../patterns/layers.js';
import { newestVersion, verdictOn, versionOf } from '../../runtimes/builtin-kernels.js';
import { formsOf } from '../../runtimes/forms.js';
import type { Conversion } from '../conversion.js';
import { type Refusal, refuse } from '../pass.js';

function whyVersionStays(runtime: Conversion['target']['runtime'], operator: Operator): Refusal | undefined {
  const { kind } = operator;
  if (versionOf(operator) > (newestVersion('litert', kind) ?? 0)) return 'nothing is known of what its version means';
  if (hasSpecialWeights(operator)) return 'it reads its weights in a way of its own';
  const forms = formsOf(operator);
  const isKnownToRun = forms.length > 0 && forms.every((form) => verdictOn(runtime, kind, form) === 'runs');
  return isKnownToRun ? undefined : 'the runtime is not known to run its form';
}

/**
 * A converter gives all operators of a kind the version that the most demanding one needs. The others then have one
 * that the runtime refuses, although it is known to run them.
 *
 *     FULLY_CONNECTED of float32, version 12   becomes   FULLY_CONNECTED of float32, version 1
 */
export function fitVersions(conversion: Conversion): void {
  const { model, notes } = conversion;
  const { runtime } = conversion.target;
  const codes = new Map<string, OperatorCodeTable>();
  for (const operator of model.operators) {
    const { kind } = operator;
    const version = newestVersion(runtime, kind);
    const needed = versionOf(operator);
    if (version === undefined || needed <= version) continue;
    const reason = whyVersionStays(runtime, operator);
    if (reason) {
      refuse({ conversion }, operator, reason);
      continue;
    }
    const builtinCode = BUILTIN_OPERATORS.indexOf(kind);
    const newest = codes.get(kind) ?? { builtinCode, deprecatedBuiltinCode: Math.min(builtinCode, 127), version };
    codes.set(kind, newest);
    // The writer knows the least version of a layer, but not of every operator.
    operator.code = isLayer(operator) && lowestVersion(operator) <= version ? undefined : newest;
    notes.add(`${kind} no longer states version ${needed}, which it does not need and the runtime refuses.`);
  }
}
