import { closeSync, existsSync, fstatSync, openSync, read, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ModelError, UsageError, type UsageErrorCode } from '../errors.js';
import { checkLimit, LIMITS } from '../limits.js';
import { fromCArray } from './c-array.js';

const SLICE_BYTES = 4 << 20;

const CAUSES: Partial<Record<string, string>> = {
  ENOENT: 'no such file or folder exists',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EISDIR: 'it is a directory',
  ENOTDIR: 'a part of the path is not a folder',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file would be larger than the system allows',
  EROFS: 'the file system is read-only',
  EEXIST: 'a file is in the way of its folder',
  ELOOP: 'its links form a loop',
  ENAMETOOLONG: 'the name is too long',
};

/** The cause of a failed system call, as a clause. */
export function causeOf(error: unknown): string {
  const { code, message } = error as NodeJS.ErrnoException;
  return CAUSES[code ?? ''] ?? message;
}

export function directoryError(path: string, advice: string): ModelError {
  const isSavedModel = existsSync(join(path, 'saved_model.pb'));
  const sentence = isSavedModel
    ? 'holding a TensorFlow SavedModel; convert it to .tflite first with tf.lite.TFLiteConverter'
    : advice;
  return new ModelError('NOT_TFLITE', `This is a directory ${sentence}.`);
}

function readInto(descriptor: number, slice: Uint8Array, position: number): Promise<number> {
  return new Promise((done, fail) =>
    read(descriptor, slice, 0, slice.length, position, (error, count) => (error ? fail(error) : done(count))),
  );
}

/** Most of a large read is page faults, which threads take side by side. `readFileSync` also stops at 2 GiB. */
async function readInParallel(descriptor: number, size: number): Promise<Uint8Array> {
  const bytes = Buffer.allocUnsafeSlow(size);
  const starts = Array.from({ length: Math.ceil(size / SLICE_BYTES) }, (_, index) => index * SLICE_BYTES);
  const readSlice = async (start: number): Promise<void> => {
    const end = Math.min(size, start + SLICE_BYTES);
    for (let position = start; position < end; ) {
      const count = await readInto(descriptor, bytes.subarray(position, end), position);
      if (count === 0) throw new Error('it became shorter while it was being read');
      position += count;
    }
  };
  // Every read must end before the descriptor is closed.
  for (const result of await Promise.allSettled(starts.map(readSlice)))
    if (result.status === 'rejected') throw result.reason;
  return bytes;
}

export async function readWholeFile(path: string): Promise<Uint8Array> {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    const stats = fstatSync(descriptor);
    if (stats.isDirectory()) throw directoryError(path, 'and not a model; name a .tflite file in it');
    checkLimit('the file size in bytes', stats.size, LIMITS.fileBytes);
    // A device such as /dev/zero has no end.
    if (stats.isCharacterDevice()) return new Uint8Array();
    return stats.size > SLICE_BYTES ? await readInParallel(descriptor, stats.size) : readFileSync(descriptor);
  } catch (cause) {
    if (cause instanceof ModelError) throw cause;
    throw new ModelError('FILE_UNREADABLE', `The model cannot be read: ${causeOf(cause)}.`, { cause });
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** A .tflite file, or C source with one in an array. */
export async function readModelFile(path: string): Promise<Uint8Array> {
  return fromCArray(await readWholeFile(path));
}

/** A config file or an input array. */
export function readUserFile(path: string, code: UsageErrorCode): Uint8Array {
  try {
    return readFileSync(path);
  } catch (cause) {
    throw new UsageError(code, `${path} cannot be read: ${causeOf(cause)}.`, { cause });
  }
}

/** Names the file in an error that is about a model. */
export async function aboutFile<Value>(path: string, work: () => Value | Promise<Value>): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof ModelError) error.message = `${path}: ${error.message}`;
    throw error;
  }
}
