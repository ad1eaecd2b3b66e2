/** Turns a file's indices into references. */
import { invalidModel } from '../errors.js';
import type { BufferTable } from '../format/tflite-tables.js';

export function itemAt<Item>(items: readonly Item[], index: number, what: string, holder: string): Item {
  if (index >= 0 && index < items.length) return items[index];
  throw invalidModel(`${holder} has the ${what} index ${index}, out of range for ${items.length}`);
}

/** Buffer 0 means no data, even in a file that lists no buffers. */
export function bufferAt(buffers: readonly BufferTable[], index: number, holder: string): BufferTable | undefined {
  return index === 0 ? undefined : itemAt(buffers, index, 'buffer', holder);
}
