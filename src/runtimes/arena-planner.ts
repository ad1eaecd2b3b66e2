/** Packs buffers into one block as TFLite Micro's GreedyMemoryPlanner does, gaps and all. */

export interface PlannedBuffer {
  bytes: number;
  /** The first and the last step at which it is alive. */
  first: number;
  last: number;
  /** Given by an offline plan, or set here. */
  offset?: number;
}

type Placed = Required<PlannedBuffer>;

/** Buffers that live no longer than this are found by their first step, which keeps a deep model quick to plan. */
const SHORT_LIFE = 8;
/** After so many comparisons the remaining buffers go on top, which is never too low. */
const MAX_WORK = 2e7;

function lowestGap(neighbours: Placed[], bytes: number): number {
  let offset = 0;
  for (const other of neighbours.sort((a, b) => a.offset - b.offset)) {
    if (other.offset - offset >= bytes) break;
    offset = Math.max(offset, other.offset + other.bytes);
  }
  return offset;
}

/** The size of the block. The largest buffer is placed first, and of equal ones the last. */
export function planBuffers(buffers: PlannedBuffer[]): number {
  const online = buffers.filter(({ offset }) => offset === undefined).reverse();
  const order = [...buffers.filter(({ offset }) => offset !== undefined), ...online.sort((a, b) => b.bytes - a.bytes)];
  const longLived: Placed[] = [];
  const byFirstStep = new Map<number, Placed[]>();
  let top = 0;
  let work = 0;
  for (const buffer of order) {
    const { bytes, first, last } = buffer;
    if (buffer.offset === undefined && work < MAX_WORK) {
      const near = [...longLived];
      for (let step = first - SHORT_LIFE; step <= last; step++)
        for (const other of byFirstStep.get(step) ?? []) near.push(other);
      work += near.length + last - first;
      buffer.offset = lowestGap(
        near.filter((other) => other.first <= last && first <= other.last),
        bytes,
      );
    }
    buffer.offset ??= top;
    top = Math.max(top, buffer.offset + bytes);
    if (!byFirstStep.has(first)) byFirstStep.set(first, []);
    (last - first > SHORT_LIFE ? longLived : byFirstStep.get(first))?.push(buffer as Placed);
  }
  return top;
}
