import { unzipSync } from 'fflate/browser';
import { fileKind } from '../files/file-kind.js';
import type { InputArray, Invalid } from './input-array.js';
import { parseNpy } from './npy.js';

/** A small archive can claim any size. */
const MAX_BYTES = 2 ** 30;
/** Deflate cannot do better. */
const MAX_RATIO = 1032;

function npyEntries(bytes: Uint8Array, invalid: Invalid): Record<string, Uint8Array> {
  let claimed = 0;
  let listed = 0;
  try {
    return unzipSync(bytes, {
      filter: ({ name, originalSize }) => {
        claimed += originalSize;
        if (++listed > bytes.length || claimed > MAX_RATIO * bytes.length) throw new Error('its sizes do not add up');
        if (claimed > MAX_BYTES) throw new Error('it holds more than 1 GiB');
        return name.endsWith('.npy');
      },
    });
  } catch (error) {
    throw invalid(`its zip archive cannot be read (${(error as Error).message})`);
  }
}

/** What `np.savez` and `np.savez_compressed` write. Arrays that were given no name come without one. */
export function parseNpz(bytes: Uint8Array, invalid: Invalid): InputArray[] {
  const entries = Object.entries(npyEntries(bytes, invalid)).filter(
    ([, content]) => fileKind(content) === 'a NumPy array',
  );
  if (entries.length === 0)
    throw invalid('it is a zip archive without arrays; save a PyTorch tensor with np.save(path, tensor.numpy())');
  const failures: unknown[] = [];
  const arrays = entries.flatMap(([entry, content]): InputArray[] => {
    const name = entry.slice(0, -'.npy'.length);
    try {
      const array = parseNpy(content, (cause) => invalid(`in ${entry}, ${cause}`));
      return [{ ...array, name: /^arr_\d+$/.test(name) ? undefined : name, form: 'archived' }];
    } catch (error) {
      // Class names and the like are strings, and no input.
      if (!/'descr':\s*'[<>|][USO]/.test(String.fromCharCode(...content.subarray(10, 60)))) throw error;
      failures.push(error);
      return [];
    }
  });
  if (arrays.length === 0) throw failures[0];
  return arrays;
}
