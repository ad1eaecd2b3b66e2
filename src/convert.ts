import { type ModelBytes, modelBytes, unknownOptions } from './arguments.js';
import { isRuntimeSpecific, LCE_BSIGN, LCE_QUANTIZE, TFLM_DECODE } from './graph/kinds.js';
import type { Model } from './graph/model.js';
import { readModel } from './graph/read-model.js';
import { type ConvertOptions, checkOptions, checkSuitsTarget, OPTION_NAMES } from './options.js';
import { completeFirmware } from './pipeline/arena-outcome.js';
import { defaultWarnings } from './pipeline/preference.js';
import { rewrite } from './pipeline/rewrite.js';
import type { Result } from './results/report.js';
import { forbids } from './runtimes/support.js';
import { PLAIN, statedTarget, TARGET_NAMES, type Target, targetNamed } from './targets.js';

/** @internal The target that a model runs on as it is. */
export function nativeTarget({ operators, provenance }: Model): Target {
  // LCE's oldest operator is upgraded to its newer ones.
  const kinds = new Set(
    operators.map(({ kind }) => (kind === LCE_BSIGN ? LCE_QUANTIZE : kind)).filter(isRuntimeSpecific),
  );
  // LCE's operators alone do not tell whose kernels they are for.
  const stated = [...kinds].some((kind) => kind !== TFLM_DECODE) ? statedTarget(provenance?.target)?.name : undefined;
  const runs = (name: Target): boolean => ![...kinds].some((kind) => forbids(targetNamed(name), kind));
  return TARGET_NAMES.find((name) => name === stated && runs(name)) ?? TARGET_NAMES.find(runs) ?? 'portable';
}

/** @internal */
export function convertChecked(input: Uint8Array, checked: ConvertOptions): Result {
  const model = readModel(input);
  const { target: name = 'auto' } = checked;
  const target = targetNamed(name === 'auto' ? nativeTarget(model) : name);
  checkSuitsTarget(checked, target);
  const result = rewrite(input, model, target, checked);
  completeFirmware(result, target, checked.maxArena, (other) => rewrite(input, readModel(input), other, checked));
  if (!checked.prefer) result.report.warnings.push(...defaultWarnings(result.report, checked));
  return result;
}

/**
 * Packs a model's low-bit tensors into labelled int32 words. The result computes the same thing on the target's
 * runtime. With nothing to pack, `bytes` is the input itself and `report.unchanged` says why.
 *
 * @throws ModelError for a model that is invalid or cannot be rewritten without loss.
 * @throws UsageError for a wrong option.
 */
export function convert(bytes: ModelBytes, options: ConvertOptions<number | string> = {}): Result {
  const checked = checkOptions(options);
  const result = convertChecked(modelBytes(bytes), checked);
  result.report.warnings.push(...unknownOptions(options, OPTION_NAMES));
  return result;
}

/**
 * Turns a packed model, ours or LCE's, into one of builtin operators with stored filters, which runs at full speed on
 * XNNPACK and GPU delegates. Inputs and outputs keep their types.
 *
 * @throws ModelError for a model that is invalid or cannot be rewritten without loss.
 */
export function unpack(bytes: ModelBytes): Result {
  const input = modelBytes(bytes);
  return rewrite(input, readModel(input), PLAIN, {});
}
