import type { OperatorCodeTable } from '../../format/tflite-tables.js';
import { BUILTIN_OPERATORS } from '../../format/tflite-tables.js';
import { lowestVersion } from '../../graph/operator-versions.js';
import { hasSpecialWeights, isLayer } from '../../patterns/layers.js';
import { newestVersion, verdictOn, versionOf } from '../../runtimes/builtin-kernels.js';
import { formsOf } from '../../runtimes/forms.js';
import type { Conversion } from '../conversion.js';

/**
 * A converter gives all operators of a kind the version that the most demanding one needs. The others then have one
 * that the runtime refuses, although it is known to run them.
 *
 *     FULLY_CONNECTED of float32, version 12   becomes   FULLY_CONNECTED of float32, version 1
 */
export function fitVersions({ model, target: { runtime }, notes }: Conversion): void {
  const codes = new Map<string, OperatorCodeTable>();
  for (const operator of model.operators) {
    const { kind } = operator;
    const [version, needed] = [newestVersion(runtime, kind), versionOf(operator)];
    // Nothing is known of what a version that is newer than all the tables may mean.
    if (version === undefined || needed <= version || needed > (newestVersion('litert', kind) ?? 0)) continue;
    const forms = formsOf(operator);
    if (forms.length === 0 || hasSpecialWeights(operator)) continue;
    if (!forms.every((form) => verdictOn(runtime, kind, form) === 'runs')) continue;
    const builtinCode = BUILTIN_OPERATORS.indexOf(kind);
    const newest = codes.get(kind) ?? { builtinCode, deprecatedBuiltinCode: Math.min(builtinCode, 127), version };
    codes.set(kind, newest);
    // The writer knows the least version of a layer, but not of every operator.
    operator.code = isLayer(operator) && lowestVersion(operator) <= version ? undefined : newest;
    notes.add(`${kind} no longer states version ${needed}, which it does not need and the runtime refuses.`);
  }
}
