/** Runs a target's passes, decides whether the outcome is worth writing, and reports on it. */
import { quote, unsupported } from '../errors.js';
import { FORMAT_VERSION, type Provenance } from '../format/bitpack-metadata.js';
import { buffersInUse, compact } from '../graph/compact.js';
import { LCE_KINDS } from '../graph/kinds.js';
import { setProvenance } from '../graph/labels.js';
import type { Model } from '../graph/model.js';
import { readModel } from '../graph/read-model.js';
import { Tensor } from '../graph/tensor.js';
import { checkConstants } from '../graph/validate.js';
import { writeModel } from '../graph/write-model.js';
import { type ConvertOptions, exclusionBy, nameMatcher } from '../options.js';
import { Conversion } from '../passes/conversion.js';
import { liftDeclaredBits } from '../passes/lift/declared-bits.js';
import { OLD_KINDS } from '../passes/lift/old-operators.js';
import type { Report } from '../report/types.js';
import { PRODUCER } from '../version.js';
import { updateForeignMetadata } from './finish.js';
import { isRuntimeSpecific } from './portable.js';
import type { TargetDefinition } from './target.js';

/** A model, and what was done to get it. */
export interface Result {
  bytes: Uint8Array;
  report: Report;
}

type Census = Map<string, number>;

function censusOf(model: Model): Census {
  const counts: Census = new Map();
  for (const { kind } of model.operators) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  return counts;
}

function provenanceFor({ provenance: before }: Model, target: TargetDefinition, options: ConvertOptions): Provenance {
  const { author = before?.author, comment = before?.comment, timestamp = before?.timestamp } = options;
  const name = target.name === 'plain' ? undefined : target.name;
  return { version: FORMAT_VERSION, producer: PRODUCER, target: name, author, comment, timestamp };
}

/** Whether the input has operators that its runtime lacks, and that are gone now. */
function madeRunnable(target: TargetDefinition, before: Census, after: Census): boolean {
  const isLacking = (kind: string): boolean =>
    target.forbids(kind) || OLD_KINDS.includes(kind) || Boolean(target.replaces?.includes(kind));
  return [...before].some(([kind, count]) => isLacking(kind) && (after.get(kind) ?? 0) < count);
}

/** Why the input should come out as it is, although the passes have run. */
function whyUnchanged(
  conversion: Conversion,
  target: TargetDefinition,
  options: ConvertOptions,
  before: Census,
  after: Census,
): string | undefined {
  const { model, packed, skipped, unpacked } = conversion;
  const { provenance } = model;
  if (target.name === 'plain') return unpacked.length > 0 ? undefined : 'nothing in it is packed';
  if ([...packed.keys()].some((filter) => filter instanceof Tensor || !filter.wasPacked)) return undefined;
  if (provenance) {
    const wanted = provenanceFor(model, target, options);
    const keepsHeader = (['author', 'comment', 'timestamp'] as const).every(
      (field) => wanted[field] === provenance[field],
    );
    const keepsOperators =
      before.size === after.size && [...before].every(([kind, count]) => after.get(kind) === count);
    return keepsHeader && (provenance.target === target.name || keepsOperators) ? 'it is packed already' : undefined;
  }
  const packsActivations = model.tensors.some((tensor) => tensor.label) && !skipped.some(({ lowBit }) => lowBit);
  if (
    packed.size > 0 ||
    unpacked.length > 0 ||
    packsActivations ||
    [...before.keys()].some((kind) => LCE_KINDS.has(kind))
  )
    return undefined;
  if (skipped.length === 0) return 'nothing to pack, since it has no constant filters';
  return `nothing to pack, since ${skipped.some(({ lowBit }) => lowBit) ? 'every low-bit filter was left' : 'no filter is low-bit'}`;
}

function describeResult(
  model: Model,
  target: TargetDefinition,
): Pick<Report, 'runtime' | 'speed' | 'firmware' | 'operators' | 'packedActivations'> {
  const description = target.describe(model);
  const { operators } = model;
  const foreign = new Set(
    operators.filter(({ kind, isCustom }) => isCustom && !isRuntimeSpecific(kind)).map(({ name }) => quote(name)),
  );
  return {
    ...description,
    runtime:
      description.runtime + (foreign.size > 0 ? `, with the model's custom operators: ${[...foreign].join(', ')}` : ''),
    operators: [...new Set(operators.map(({ name }) => name))].sort(),
    packedActivations: model.tensors.filter((tensor) => tensor.label && !tensor.data).length,
  };
}

function write(
  conversion: Conversion,
  provenance: Provenance,
  usedBefore: ReturnType<typeof buffersInUse>,
): Uint8Array {
  const { model } = conversion;
  setProvenance(model, model.tensors.some((tensor) => tensor.label) ? provenance : undefined);
  updateForeignMetadata(conversion);
  compact(model, usedBefore);
  return writeModel(model);
}

export function rewrite(input: Uint8Array, model: Model, target: TargetDefinition, options: ConvertOptions): Result {
  checkConstants(model);
  const [before, usedBefore, { tensors }] = [censusOf(model), buffersInUse(model), model];
  const patterns = [...(options.include ?? []), ...(options.exclude ?? [])];
  const unmatchedPatterns = patterns.filter((pattern) => !tensors.map(({ name }) => name).some(nameMatcher(pattern)));
  const conversion = new Conversion(model, input.length, exclusionBy(options));
  liftDeclaredBits(conversion, options.packed ?? {});
  conversion.run(target.passes);
  const after = censusOf(model);
  const stuck = model.operators.find(({ kind }) => target.forbids(kind));
  if (stuck)
    throw unsupported(
      `its ${stuck.name} for ${quote(stuck.outputs[0]?.name ?? '')} has a form that cannot be translated`,
    );

  const isRequired = madeRunnable(target, before, after);
  let unchanged = isRequired ? undefined : whyUnchanged(conversion, target, options, before, after);
  const packed = [...conversion.packed.values()];
  const isForSizeAlone =
    target.name === 'portable' &&
    !isRequired &&
    !model.provenance &&
    !packed.some(({ execution }) => execution === 'custom');
  const warningsIfUnchanged = [...conversion.warnings];
  let bytes = unchanged ? input : write(conversion, provenanceFor(model, target, options), usedBefore);
  if (!unchanged && isForSizeAlone && bytes.length >= input.length) {
    [bytes, unchanged] = [input, 'nothing to pack, since packing would not make the file smaller'];
    const reason = 'it is too small: packing would not make the file smaller';
    for (const { name, subgraph, bytesBefore } of packed)
      conversion.skipped.push({ name, subgraph, reason, lowBit: true, bytes: bytesBefore });
  }

  const done = unchanged
    ? { packed: [], unpacked: [], notes: [] }
    : { packed, unpacked: conversion.unpacked, notes: [...conversion.notes] };
  const description = describeResult(unchanged ? readModel(input) : model, target);
  const warnings = unchanged ? warningsIfUnchanged : [...conversion.warnings];
  const missing = description.firmware?.missing ?? [];
  if (missing.length > 0)
    warnings.push(`TFLite Micro lacks ${missing.join(', ')}: the firmware needs kernels of its own for them.`);
  const sizes = { bytesBefore: input.length, bytesAfter: bytes.length };
  const skipped = target.name === 'plain' ? [] : conversion.skipped;
  return {
    bytes,
    report: {
      target: target.name,
      ...sizes,
      ...(unchanged && { unchanged }),
      ...done,
      skipped,
      ...description,
      warnings,
      unmatchedPatterns,
    },
  };
}
