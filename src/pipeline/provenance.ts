import { FORMAT_VERSION, type Provenance } from '../format/bitpack-metadata.js';
import type { Conversion } from '../passes/conversion.js';
import { PRODUCER } from '../version.js';
import { snappedBy } from './snapping.js';

/** The header of the result's BITPACK_METADATA. What the options leave out carries over from the input. */
export function provenanceFor(conversion: Conversion): Provenance {
  const {
    model: { provenance: before },
    target,
    options,
  } = conversion;
  const { author = before?.author, comment = before?.comment, timestamp = before?.timestamp } = options;
  const { producer = PRODUCER } = options;
  const name = target.name === 'plain' ? undefined : target.name;
  const prefer = options.omitsPreference ? undefined : conversion.prefer;
  const largestMove = Math.max(before?.largestMove ?? 0, snappedBy(conversion)?.largestMove ?? 0) || undefined;
  return { version: FORMAT_VERSION, producer, target: name, prefer, author, comment, timestamp, largestMove };
}
