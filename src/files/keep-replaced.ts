/** Keeps a copy of a file that an output is about to replace, where that file may be the user's only one. */
import { constants, copyFileSync, rmSync } from 'node:fs';
import { basename } from 'node:path';
import { readModel } from '../graph/read-model.js';
import { fromCArray, namesCSource, toCArray } from './c-array.js';
import { withoutSetup } from './firmware-setup.js';
import { readWholeFile } from './read.js';
import { statOrNothing, unwritable } from './write.js';

/** What a file holds that is worth a copy. */
const WORTH_KEEPING = {
  plain: 'a model that is not packed',
  unreadable: 'a file that tflite-bitpack cannot read',
  edited: 'lines that tflite-bitpack did not write',
};

type Origin = keyof typeof WORTH_KEEPING | 'ours';

/** A smaller file that is no model is a stub, such as a pointer of Git LFS. A larger one may be an encrypted model. */
const STUB_BYTES = 1000;

function originOf(path: string, content: Uint8Array): Origin {
  const text = (bytes: Uint8Array): string => Buffer.from(bytes).toString('latin1').replaceAll('\r\n', '\n');
  try {
    const model = fromCArray(content);
    if (namesCSource(path) && withoutSetup(text(content)) !== text(toCArray(model, basename(path)))) return 'edited';
    return readModel(model).provenance ? 'ours' : 'plain';
  } catch {
    if (namesCSource(path)) return 'edited';
    return content.length < STUB_BYTES ? 'ours' : 'unreadable';
  }
}

async function contentOf(path: string): Promise<Uint8Array | undefined> {
  const stats = statOrNothing(path);
  return stats?.isFile() && stats.size > 0 ? readWholeFile(path).catch(() => undefined) : undefined;
}

/** `NAME.bak`, `NAME.2.bak` and so on: the first that is free, or that holds these very bytes. */
async function numberedCopy(path: string, bytes: Uint8Array): Promise<string> {
  for (let number = 1; ; number++) {
    const copy = number === 1 ? `${path}.bak` : `${path}.${number}.bak`;
    const stats = statOrNothing(copy);
    const held = stats?.size === bytes.length ? await contentOf(copy) : undefined;
    if (!stats || (held && Buffer.compare(held, bytes) === 0)) return copy;
  }
}

/**
 * Returns a warning for the copy that it made, if any. A script that writes to one place on every run replaces a packed
 * file, and leaves no copies. A plain model that it wrote cannot be told from the user's own, so where one replaces
 * another, it leaves the first and the last.
 */
export async function keepReplaced(path: string, content: Uint8Array): Promise<string[]> {
  const before = await contentOf(path);
  if (!before || Buffer.compare(before, content) === 0) return [];
  const origin = originOf(path, before);
  if (origin === 'ours') return [];
  const isRepeated = origin === 'plain' && statOrNothing(`${path}.bak`) && originOf(path, content) === 'plain';
  const copy = isRepeated ? `${path}.last.bak` : await numberedCopy(path, before);
  try {
    if (isRepeated) rmSync(copy, { force: true });
    if (!statOrNothing(copy)) copyFileSync(path, copy, constants.COPYFILE_EXCL);
  } catch (cause) {
    throw unwritable(copy, cause);
  }
  return [`${path} held ${WORTH_KEEPING[origin]}, so it is kept as ${copy}.`];
}
