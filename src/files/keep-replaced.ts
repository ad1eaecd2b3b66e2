/** Keeps a copy of a file that an output is about to replace, where that file may be the user's only one. */
import { constants, copyFileSync } from 'node:fs';
import { basename } from 'node:path';
import { readModel } from '../graph/read-model.js';
import { fromCArray, namesCSource, toCArray } from './c-array.js';
import { withoutSetup } from './firmware-setup.js';
import { readWholeFile } from './read.js';
import { statOrNothing, unwritable } from './write.js';

type Origin = 'ours' | 'plain model' | 'edited';

/** A damaged model or array is worth no copy, unless it is source that someone has edited. */
function originOf(path: string, content: Uint8Array): Origin {
  const text = (bytes: Uint8Array): string => Buffer.from(bytes).toString('latin1').replaceAll('\r\n', '\n');
  try {
    const model = fromCArray(content);
    if (!namesCSource(path)) return readModel(model).provenance ? 'ours' : 'plain model';
    if (withoutSetup(text(content)) !== text(toCArray(model, basename(path)))) return 'edited';
    return readModel(model).provenance ? 'ours' : 'plain model';
  } catch {
    return namesCSource(path) ? 'edited' : 'ours';
  }
}

/**
 * Returns a warning for the copy that it made, if any. A script that writes to one place on every run replaces a packed
 * file, and leaves no copies. If it writes plain models there, it leaves one.
 */
export async function keepReplaced(path: string, content: Uint8Array): Promise<string[]> {
  const stats = statOrNothing(path);
  const before = stats?.isFile() && stats.size > 0 ? await readWholeFile(path).catch(() => undefined) : undefined;
  const origin = before && Buffer.compare(before, content) !== 0 ? originOf(path, before) : 'ours';
  if (origin === 'ours') return [];
  let copy = `${path}.bak`;
  if (origin === 'plain model' && statOrNothing(copy) && originOf(path, content) === origin) return [];
  for (let number = 2; statOrNothing(copy); number++) copy = `${path}.${number}.bak`;
  try {
    copyFileSync(path, copy, constants.COPYFILE_EXCL);
  } catch (cause) {
    throw unwritable(copy, cause);
  }
  const what = origin === 'edited' ? 'lines that tflite-bitpack did not write' : 'a model that is not packed';
  return [`${path} held ${what}, so it is kept as ${copy}.`];
}
