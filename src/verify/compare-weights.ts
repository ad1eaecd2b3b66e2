/** What can be told about the converted model's filters without running it. */
import { countBits, readField } from '../bits/fields.js';
import { transposePacked } from '../bits/transpose.js';
import { atChannel, isBinary, type LowBitWeights } from '../weights/low-bit.js';
import type { Ledger } from './ledger.js';
import type { Layer, Subject } from './subject.js';
import { groupBy } from './tally.js';

/**
 * How many signs differ between two binary filters, given that a conversion may negate a whole channel. A few wrong
 * bits in a wide layer seldom move a value across its threshold, so inputs alone could miss them.
 */
function differingSigns(a: LowBitWeights, b: LowBitWeights): number | undefined {
  const channels = a.shape[a.axis];
  if (!isBinary(a) || !isBinary(b) || channels !== b.shape[b.axis] || a.indices.length !== b.indices.length)
    return undefined;
  const [first, second] = [a, b].map(({ indices, shape, axis }) => {
    const order = [axis, ...shape.keys()].filter((other, at) => at === 0 || other !== axis);
    return (axis === 0 ? indices : transposePacked(indices, shape, order)).words;
  });
  const terms = a.indices.length / channels;
  let total = 0;
  for (let channel = 0; channel < channels; channel++) {
    if (atChannel(a.scale, channel) === 0 || atChannel(b.scale, channel) === 0) continue;
    let differing = 0;
    for (let done = 0; done < terms; done += 32) {
      const [position, bits] = [channel * terms + done, Math.min(32, terms - done)];
      differing += countBits(readField(first, position, bits) ^ readField(second, position, bits));
    }
    total += Math.min(differing, terms - differing);
  }
  return total;
}

function weightsOf({ scope }: Subject, { operator }: Layer): LowBitWeights | undefined {
  return scope.conversion.filterOf(operator)?.weights;
}

export function compareFilters(original: Subject, converted: Subject, ledger: Ledger): void {
  const keyOf = ({ depth, operator }: Layer): string => `${depth} ${operator.inputs[1]?.count}`;
  const [theirs, ours] = [groupBy(original.layers, keyOf), groupBy(converted.layers, keyOf)];
  for (const layer of converted.layers) {
    if (converted.miscomputed.includes(layer.name)) {
      ledger.fail(
        layer,
        "LCE's runtime computes it wrongly, since its zero-padded window overhangs the image; convert repairs it",
      );
    }
    const weights = weightsOf(converted, layer);
    const candidates = theirs.get(keyOf(layer)) ?? [];
    if (!weights || candidates.length !== ours.get(keyOf(layer))?.length) continue;
    const counts = candidates.map((candidate) => {
      const other = weightsOf(original, candidate);
      return other && differingSigns(other, weights);
    });
    if (!counts.includes(undefined))
      ledger.book(layer, { compared: 0, ties: 0, faults: Math.min(...(counts as number[])) }, 'weight sign');
  }
}
