/** Brings the metadata of a rewritten model up to date, and writes it. */

import type { Provenance } from '../format/bitpack-metadata.js';
import { decodeText, encodeText } from '../format/text.js';
import { BUFFER_LOCATION } from '../format/write-file.js';
import { type buffersInUse, compact } from '../graph/compact.js';
import { setProvenance } from '../graph/labels.js';
import type { Model } from '../graph/model.js';
import { writeModel } from '../graph/write-model.js';
import { LIMITS } from '../limits.js';
import type { Conversion } from '../passes/conversion.js';
import type { Use } from '../runtimes/builtin-kernels.js';
import { minorByVersions, oldestTensorFlowLite } from '../runtimes/releases.js';

const MEMORY_PLAN = 'OfflineMemoryAllocation';

function raiseMinimumRuntime(model: Model, uses: Use[]): void {
  const entry = model.metadata.find(({ name }) => name === 'min_runtime_version');
  if (!entry) return;
  const minor = oldestTensorFlowLite(uses) ?? minorByVersions(uses);
  const stated = /^(\d+)\.(\d+)/.exec(decodeText(entry.buffer?.data?.subarray(0, 16) ?? new Uint8Array()));
  if (minor === 0 || (stated && Number(stated[1]) * 1000 + Number(stated[2]) >= 2000 + minor)) return;
  entry.buffer = { data: encodeText(`2.${minor}.0`.padEnd(16, '\0')) };
}

function updateForeignMetadata({ model, warnings }: Conversion): void {
  if (model.metadata.some(({ name }) => name === MEMORY_PLAN)) {
    warnings.add(
      `The offline memory plan (${MEMORY_PLAN}) no longer fits the graph and was dropped; the runtime will plan for itself.`,
    );
  }
  // The writer adds the location back where it applies.
  model.metadata = model.metadata.filter(({ name }) => name !== MEMORY_PLAN && name !== BUFFER_LOCATION);
}

function warnIfPastLimits({ model, warnings }: Conversion): void {
  if (model.operators.length > LIMITS.operators || model.tensors.length > LIMITS.tensors)
    warnings.add('The result has more operators or tensors than tflite-bitpack can read again, so keep the original.');
}

/** Without `provenance`, or without a packed tensor, the result has no BITPACK_METADATA. */
export function finish(
  conversion: Conversion,
  usedBefore: ReturnType<typeof buffersInUse>,
  uses: Use[],
  provenance?: Provenance,
): Uint8Array {
  const { model } = conversion;
  setProvenance(model, model.tensors.some(({ label }) => label) ? provenance : undefined);
  updateForeignMetadata(conversion);
  raiseMinimumRuntime(model, uses);
  compact(model, usedBefore);
  warnIfPastLimits(conversion);
  return writeModel(model);
}
