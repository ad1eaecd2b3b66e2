/** Runs a target's passes on a model, and writes the outcome if that is worth it. */

import type { Bytes } from '../arguments.js';
import { quote, unsupported } from '../errors.js';
import { buffersInUse } from '../graph/compact.js';
import type { Model } from '../graph/model.js';
import { readModel } from '../graph/read-model.js';
import { isStripped } from '../graph/strip.js';
import { Tensor } from '../graph/tensor.js';
import { checkConstants } from '../graph/validate.js';
import { once } from '../once.js';
import { type ConvertOptions, unmatchedPatterns } from '../options.js';
import { Conversion } from '../passes/conversion.js';
import { writeFastForms } from '../passes/speed/write-fast-forms.js';
import type { Report, Result } from '../results/report.js';
import type { PackedTensor } from '../results/weights.js';
import { distinctUses } from '../runtimes/builtin-kernels.js';
import { checkSizesAreKnown, forbids } from '../runtimes/support.js';
import type { TargetDefinition } from '../targets.js';
import { bringsArenaDown } from './arena-outcome.js';
import { checkBeforeWriting } from './contracts.js';
import { describeResult } from './describe.js';
import { finish } from './finish.js';
import { passesFor } from './passes.js';
import { provenanceFor } from './provenance.js';
import { runPasses } from './run-passes.js';
import { describeSnapping } from './snapping.js';
import { censusOf, isForSizeAlone, whyUnchanged } from './worth-writing.js';

function packedInOrder({ packed }: Conversion): PackedTensor[] {
  const placed = [...packed].map(([source, entry]) => ({
    entry,
    position: source instanceof Tensor ? 0 : (source.position ?? 0),
  }));
  return placed
    .sort((a, b) => a.entry.subgraph - b.entry.subgraph || a.position - b.position)
    .map(({ entry }) => entry);
}

function checkTranslated({ operators }: Model, target: TargetDefinition): void {
  const stuck = operators.find(({ kind }) => forbids(target, kind));
  if (stuck)
    throw unsupported(
      `its ${stuck.name} for ${quote(stuck.outputs[0]?.name ?? '')} has a form that cannot be translated`,
    );
}

export function rewrite(
  input: Uint8Array,
  model: Model,
  target: TargetDefinition,
  options: ConvertOptions,
  passes = passesFor(target),
): Result {
  checkConstants(model);
  const [usedBefore, unmatched] = [buffersInUse(model), unmatchedPatterns(options, model.tensors)];
  const original = once(() => readModel(input));
  const mustStrip = options.strip && !isStripped(model);
  const conversion = new Conversion(model, input.length, target, options);
  for (const { index, subgraph } of conversion.scopes) {
    if (subgraph.irregularity)
      conversion.warnings.add(`Subgraph ${index} is left alone, because ${subgraph.irregularity}.`);
  }
  runPasses(conversion, passes);
  checkTranslated(model, target);

  const { unpacked, notes } = conversion;
  const skipped = target.expansion === 'none' ? [] : conversion.skipped;
  const resultOf = (
    bytes: Uint8Array,
    done: Pick<Report, 'unchanged' | 'packed' | 'unpacked' | 'notes'>,
    description: ReturnType<typeof describeResult>,
  ): Result => {
    const sizes = { bytesBefore: input.length, bytesAfter: bytes.length };
    return {
      bytes: bytes as Bytes,
      report: {
        target: target.name,
        ...sizes,
        ...done,
        skipped,
        ...description,
        ...describeSnapping(conversion, bytes !== input),
        unmatchedPatterns: unmatched,
      },
    };
  };
  const inputWarnings = [...conversion.warnings];
  const keepInput = (unchanged: string): Result =>
    resultOf(
      input,
      { unchanged, packed: [], unpacked: [], notes: [] },
      describeResult(original(), target, inputWarnings),
    );

  const change = {
    conversion,
    target,
    before: once(() => censusOf(original(), target)),
    after: once(() => censusOf(model, target)),
    provenance: provenanceFor(conversion),
  };
  const unchanged = !mustStrip && !bringsArenaDown(conversion, original) && whyUnchanged(change);
  if (unchanged) return keepInput(unchanged);
  checkSizesAreKnown(model, target);
  checkBeforeWriting(conversion, input);
  const packed = packedInOrder(conversion);
  const uses = distinctUses(model);
  const bytes = finish(conversion, usedBefore, uses, change.provenance);
  if (bytes.length >= input.length && !mustStrip && isForSizeAlone(change)) {
    // The room for fast forms is a share of the whole file, and may be more than a small filter saves.
    const plainer = passes.filter(({ run }) => run !== writeFastForms);
    if (options.prefer !== 'speed' && plainer.length < passes.length)
      return rewrite(input, readModel(input), target, options, plainer);
    const reason = 'packing would not make the file smaller';
    for (const { name, subgraph, bytesBefore } of packed)
      skipped.push({ name, subgraph, reason, lowBit: true, bytes: bytesBefore });
    return keepInput(`nothing to pack, since ${reason}`);
  }
  return resultOf(
    bytes,
    { packed, unpacked, notes: [...notes] },
    describeResult(model, target, [...conversion.warnings], uses),
  );
}
