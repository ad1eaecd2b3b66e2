/** Keeps a slip in an output's name from costing the user a file. */
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { extname } from 'node:path';
import { invalidOption } from '../errors.js';
import { fromCArray, namesCSource } from './c-array.js';
import { fileKind } from './file-kind.js';
import { statOrNothing } from './write.js';

const OPENING_BYTES = 512;

/** Undefined where there is nothing to lose, or nothing can be told. */
export function openingOf(path: string): Buffer | undefined {
  const stats = statOrNothing(path);
  if (!stats?.isFile() || stats.size === 0) return undefined;
  try {
    const descriptor = openSync(path, 'r');
    const opening = Buffer.alloc(OPENING_BYTES);
    try {
      return opening.subarray(0, readSync(descriptor, opening));
    } finally {
      closeSync(descriptor);
    }
  } catch {
    return undefined;
  }
}

function holdsModelArray(path: string): boolean {
  try {
    const source = readFileSync(path);
    // A sketch may have its model and its program in one file.
    return fromCArray(source) !== source && !/\)\s*\{/.test(source.toString('latin1'));
  } catch {
    return false;
  }
}

function mayBeModel(path: string, opening: Buffer): boolean {
  const kind = fileKind(opening);
  if (kind) return kind === 'a TFLite model';
  if (opening.includes('written by tflite-bitpack') || opening.includes('https://git-lfs')) return true;
  if (namesCSource(path)) return holdsModelArray(path);
  // A damaged model shows no identifier, and is worth replacing.
  return /\.(tflite|lite)$/i.test(path) || (extname(path) === '' && opening.length < 8);
}

function refusal(path: string, opening: Buffer, expected: string): Error {
  const found = fileKind(opening) ?? `not ${expected}`;
  return invalidOption(`${path} exists and is ${found}, so it is not replaced. Name another file, or delete it first.`);
}

export function checkReplaceableByModel(path: string): void {
  const opening = openingOf(path);
  if (opening && !mayBeModel(path, opening)) throw refusal(path, opening, 'a model');
}

export function checkReplaceableByReport(path: string): void {
  const opening = openingOf(path);
  if (opening && !/^\W*# tflite-bitpack\s+## |<title>tflite-bitpack report</.test(opening.toString('latin1')))
    throw refusal(path, opening, 'a report of tflite-bitpack');
}
