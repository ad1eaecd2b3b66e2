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
import type { LiftedFilter } from '../passes/lifted-filter.js';
import { writeFastForms } from '../passes/speed/write-fast-forms.js';
import { hasDirectLayers, mayNotPay, type Outcome, whyFileDoesNotPay } from '../passes/what-pays.js';
import type { Report, Result } from '../results/report.js';
import type { PackedTensor } from '../results/weights.js';
import { distinctUses } from '../runtimes/builtin-kernels.js';
import { checkSizesAreKnown, forbids } from '../runtimes/support.js';
import type { TargetDefinition } from '../targets.js';
import { formatBytes, plural } from '../wording.js';
import { bringsArenaDown } from './arena-outcome.js';
import { checkBeforeWriting } from './contracts.js';
import { compareCosts, costsOf } from './costs.js';
import { describeResult } from './describe.js';
import { finish } from './finish.js';
import { passesFor } from './passes.js';
import { describePreference } from './preference.js';
import { provenanceFor } from './provenance.js';
import { runPasses } from './run-passes.js';
import { describeSnapping } from './snapping.js';
import {
  asksForNothingNew,
  type Change,
  countOperators,
  otherPurposes,
  PACKED_ALREADY,
  whyUnchanged,
} from './worth-writing.js';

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

/** What the options ask for that the input lacks. */
function requestsOf(conversion: Conversion, mustStrip: boolean, original: () => Model): string[] {
  return [
    ...(mustStrip ? ['--strip asks for it'] : []),
    ...(bringsArenaDown(conversion, original) ? ['--max-arena asks for a smaller arena'] : []),
  ];
}

/** Takes back what the passes packed, since the input stays as it is. */
function leavePacked(conversion: Conversion, reason: string): void {
  for (const [source, { name, subgraph, bytesBefore }] of conversion.packed) {
    const lowBit = !(source as LiftedFilter).isOptional;
    conversion.skipped.push({ name, subgraph, reason, lowBit, bytes: bytesBefore });
  }
}

function growthNote(change: Change, addedBytes: number): string {
  const { unpacked } = change.conversion;
  const causes = otherPurposes(change);
  if (unpacked.length > 0) causes.push(`it stores ${plural(unpacked.length, 'weight tensor')} unpacked`);
  return `The file grows by ${formatBytes(addedBytes)}, because ${causes.join(', and ')}.`;
}

/** Stands in a report for the reason, which is known only once both results are there. */
const UNDECIDED = 'packing would not pay';

/** Whether the result with every expanded filter left is the better one. If so, its report is given the reason. */
function isPlainBetter(conversion: Conversion, plain: Report, packed: Outcome): boolean {
  const time = plain.time.unit === 'seconds' ? 1e9 * plain.time.after : plain.time.after;
  const reason = whyFileDoesNotPay(conversion, { bytes: plain.bytesAfter, time }, packed);
  const overflows = (plain.firmware?.arenaBytes ?? 0) > (conversion.options.maxArena ?? Infinity);
  if (!reason || overflows) return false;
  for (const tensor of plain.skipped) if (tensor.reason === UNDECIDED) tensor.reason = reason;
  conversion.forgoneBytes += plain.bytesAfter - packed.bytes;
  Object.assign(plain, describePreference(conversion, plain.bytesAfter));
  return true;
}

/** `leavesAll` is for the result that packing is weighed against: no filter is expanded from words. */
export function rewrite(
  input: Uint8Array,
  model: Model,
  target: TargetDefinition,
  options: ConvertOptions,
  passes = passesFor(target),
  leavesAll = false,
): Result {
  checkConstants(model);
  const usedBefore = buffersInUse(model);
  const unmatched = unmatchedPatterns(options, model.tensors);
  const original = once(() => readModel(input));
  const stored = model.provenance;
  const mustStrip = Boolean(options.strip) && !isStripped(model);
  const isUnpacking = target.expansion === 'none';
  const conversion = new Conversion(model, input.length, target, options);
  const costsBefore = costsOf(conversion, model, input.length);
  if (leavesAll) conversion.whyNotExpanding = UNDECIDED;
  for (const { index, subgraph } of conversion.scopes) {
    if (subgraph.irregularity)
      conversion.warnings.add(`Subgraph ${index} is left alone, because ${subgraph.irregularity}.`);
  }
  // What a pass warns of is not true of a result that is the input.
  const inputWarnings = [...conversion.warnings];
  runPasses(conversion, passes);
  checkTranslated(model, target);

  const resultOf = (
    bytes: Uint8Array,
    done: Pick<Report, 'unchanged' | 'packed' | 'unpacked' | 'notes'>,
    description: ReturnType<typeof describeResult>,
    costsAfter = costsBefore,
  ): Result => ({
    bytes: bytes as Bytes,
    report: {
      target: target.name,
      ...(!isUnpacking && describePreference(conversion, bytes.length)),
      bytesBefore: input.length,
      bytesAfter: bytes.length,
      ...compareCosts(conversion, costsBefore, costsAfter, bytes === input ? original() : model),
      ...done,
      skipped: isUnpacking ? [] : conversion.skipped,
      ...description,
      ...describeSnapping(conversion, bytes !== input),
      unmatchedPatterns: unmatched,
    },
  });
  const keepInput = (unchanged: string): Result =>
    resultOf(
      input,
      { unchanged, packed: [], unpacked: [], notes: [] },
      describeResult(original(), target, inputWarnings, undefined, options.kernels),
    );

  const change: Change = {
    conversion,
    before: once(() => countOperators(original(), target)),
    after: once(() => countOperators(model, target)),
    stored,
    provenance: provenanceFor(conversion),
    requests: requestsOf(conversion, mustStrip, original),
  };
  const unchanged = whyUnchanged(change);
  if (unchanged) return keepInput(unchanged);

  checkSizesAreKnown(model, target);
  checkBeforeWriting(conversion, input);
  const packed = packedInOrder(conversion);
  const uses = distinctUses(model);
  const bytes = finish(conversion, usedBefore, uses, change.provenance);
  if (bytes.length >= input.length && asksForNothingNew(change)) return keepInput(PACKED_ALREADY);
  const costsAfter = costsOf(conversion, model, bytes.length);
  const outcome = { bytes: bytes.length, time: costsAfter.time };
  const isForSizeAlone = once(() => !isUnpacking && otherPurposes(change).length === 0);
  const unpaid = whyFileDoesNotPay(conversion, { bytes: input.length, time: costsBefore.time }, outcome);
  if (unpaid && isForSizeAlone()) {
    // With `size`, the room for fast forms is a share of the whole file, and may be more than a small filter saves.
    const plainer = passes.filter(({ run }) => run !== writeFastForms);
    if (conversion.prefer === 'size' && plainer.length < passes.length)
      return rewrite(input, readModel(input), target, options, plainer);
    conversion.forgoneBytes = Math.max(0, conversion.forgoneBytes + input.length - bytes.length);
    leavePacked(conversion, unpaid);
    return keepInput(`nothing to pack, since ${unpaid}`);
  }
  if (
    !leavesAll &&
    mayNotPay(conversion, outcome, costsBefore.time) &&
    (hasDirectLayers(conversion) || !isForSizeAlone())
  ) {
    const plain = rewrite(input, readModel(input), target, options, passes, true);
    if (isPlainBetter(conversion, plain.report, outcome)) return plain;
  }
  const { unpacked, notes } = conversion;
  if (bytes.length > input.length && !isUnpacking) notes.add(growthNote(change, bytes.length - input.length));
  const description = describeResult(model, target, [...conversion.warnings], uses, options.kernels);
  return resultOf(bytes, { packed, unpacked, notes: [...notes] }, description, costsAfter);
}
