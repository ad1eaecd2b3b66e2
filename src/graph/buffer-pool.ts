import { bytesOf, sameElements, viewAs } from '../bits/views.js';
import type { BufferTable } from '../format/tflite-tables.js';

/** Hashing every byte of every filter would cost more than packing it. */
const SAMPLED_BYTES = 128;

function sampledHash(data: Uint8Array): number {
  const stride = Math.ceil(data.length / SAMPLED_BYTES) | 1;
  let hash = data.length;
  for (let index = 0; index < data.length; index += stride) hash = Math.imul(hash ^ data[index], 0x01000193);
  return hash;
}

/** Of two arrays of one length. */
function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length % 4 === 0 ? sameElements(viewAs(Int32Array, a), viewAs(Int32Array, b)) : sameElements(a, b);
}

/** Stores equal constants once in a file. */
export class BufferPool {
  private readonly buffers = new Map<number, BufferTable>();

  intern(values: ArrayBufferView): BufferTable {
    const data = bytesOf(values);
    const key = sampledHash(data);
    const known = this.buffers.get(key);
    if (known?.data?.length === data.length) {
      const isSameMemory = known.data.buffer === data.buffer && known.data.byteOffset === data.byteOffset;
      if (isSameMemory || sameBytes(known.data, data)) return known;
    }
    const buffer = { data };
    this.buffers.set(key, buffer);
    return buffer;
  }
}
