import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { bytesOf, kindOf } from '../arguments.js';
import { UsageError } from '../errors.js';
import { expandGlob } from '../files/glob.js';
import { causeOf, readUserFile } from '../files/read.js';
import { statOrNothing } from '../files/write.js';
import { type FileArray, invalidInput, type UserArray } from './input-array.js';
import { parseInputArrays } from './input-arrays.js';

/**
 * A path (a file, a folder or a glob), the bytes of a file, or values in a typed array. A Uint8Array is the bytes of a
 * file, which may be raw values.
 */
export type InputSource = string | ArrayBufferLike | ArrayBufferView;

/** A folder's text files count only where it has nothing else, since they are often labels or notes. */
const NAMES_IN_FOLDER = [/\.(npy|npz|csv|tsv|bin|raw)$/i, /\.(json|txt)$/i, /\.(png|jpe?g|gif|bmp|webp|tiff?)$/i];

/** 2 before 10, so that the files of a model's several inputs pair up as they were numbered. */
function inNaturalOrder(paths: string[]): string[] {
  return paths.toSorted(new Intl.Collator('en', { numeric: true }).compare);
}

function filesIn(folder: string): string[] {
  let names: string[];
  try {
    names = readdirSync(folder).filter((name) => !name.startsWith('.'));
  } catch (cause) {
    throw invalidInput(folder, causeOf(cause));
  }
  const pattern = NAMES_IN_FOLDER.find((each) => names.some((name) => each.test(name)));
  if (!pattern) throw invalidInput(folder, 'it is a folder with no .npy, .npz, .csv, .json, .txt or .bin file');
  return names.filter((name) => pattern.test(name)).map((name) => join(folder, name));
}

function arraysIn(bytes: Uint8Array, file: string): FileArray[] {
  const arrays = parseInputArrays(bytes, file);
  if (arrays.length === 0) throw invalidInput(file, 'it holds no array');
  return arrays.map((array) => ({ ...array, file }));
}

async function arraysAt(path: string): Promise<FileArray[]> {
  const files = statOrNothing(path)?.isDirectory() ? filesIn(path) : ((await expandGlob(path)) ?? [path]);
  if (files.length === 0) throw invalidInput(path, 'no file matches it');
  return inNaturalOrder(files).flatMap((file) => arraysIn(readUserFile(file, 'INVALID_INPUT'), file));
}

function arraysOf(source: unknown, label: string): FileArray[] {
  const type = /^((?:Big)?(?:Float|Int|Uint)\d+)(?:Clamped)?Array$/.exec(kindOf(source))?.[1];
  if (type && kindOf(source) !== 'Uint8Array') {
    const values = Float64Array.from(source as ArrayLike<number>, Number);
    const name = type.replace('Big', '').toLowerCase();
    return [{ shape: [values.length, 1], values, type: name, form: 'rows', file: label }];
  }
  const bytes = bytesOf(source);
  if (!bytes) throw invalidInput(label, `it must be a path, bytes or a typed array, and its type is ${kindOf(source)}`);
  return arraysIn(bytes, label);
}

/** The arrays of each source, in order. */
export async function readInputs(sources: readonly InputSource[]): Promise<UserArray[]> {
  if (!Array.isArray(sources))
    throw new UsageError('INVALID_OPTION', `The option "inputs" must be a list, and its type is ${kindOf(sources)}.`);
  const lists: UserArray[][] = [];
  for (const [index, source] of sources.entries()) {
    const arrays = typeof source === 'string' ? await arraysAt(source) : arraysOf(source, `number ${index + 1}`);
    lists.push(arrays.map((array) => ({ ...array, source: index })));
  }
  return lists.flat();
}
