import {
  closeSync,
  fchmodSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { invalidOption, OutputError } from '../errors.js';
import { causeOf } from './read.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const SLICE_BYTES = 8 << 20;

export function statOrNothing(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Equal for paths that name the same file, through links too. */
export function fileIdentity(path: string): string {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return ino > 0n ? `${dev}:${ino}` : realpathSync(path);
  } catch {
    const absolute = resolve(path);
    const parent = dirname(absolute);
    return parent === absolute
      ? absolute
      : `${fileIdentity(parent)}/${absolute.slice(parent.length).replace(/^[\\/]/, '')}`;
  }
}

export function checkNotInput(output: string, input: string): void {
  if (fileIdentity(output) === fileIdentity(input))
    throw invalidOption(`The output ${output} is the input itself; name another file.`);
}

/** Lets the event loop poll, which is when it runs signal handlers. */
function letSignalsIn(): Promise<void> {
  return new Promise((done) => setImmediate(() => setImmediate(done)));
}

async function writeAll(path: string, flags: string, bytes: Uint8Array, mode?: number): Promise<void> {
  const descriptor = openSync(path, flags);
  try {
    if (mode !== undefined) fchmodSync(descriptor, mode);
    for (let done = 0; done < bytes.length; await letSignalsIn())
      done += writeSync(descriptor, bytes.subarray(done, done + SLICE_BYTES));
  } finally {
    closeSync(descriptor);
  }
}

async function replaceFile(path: string, bytes: Uint8Array, mode?: number): Promise<void> {
  const temporary = join(dirname(path), `.bitpack-${process.pid}-${Math.random().toString(36).slice(2)}.tmp`);
  const stopListening = (): void => {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  };
  const interrupt = (signal: NodeJS.Signals): void => {
    stopListening();
    // A program that handles the signal itself decides whether the write goes on.
    if (process.listenerCount(signal) > 0) return;
    discard();
    process.kill(process.pid, signal);
  };
  const discard = (): void => {
    if (statOrNothing(temporary)) rmSync(temporary);
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  process.on('exit', discard);
  try {
    await writeAll(temporary, 'wx', bytes, mode);
    renameSync(temporary, path);
  } finally {
    discard();
    stopListening();
    process.off('exit', discard);
  }
}

/** The file appears whole or not at all, and whatever was there stays until then. */
export async function writeOutput(path: string, content: Uint8Array | string): Promise<void> {
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
  const existing = statOrNothing(path);
  try {
    if (!existing) await replaceFile(path, bytes);
    else if (existing.isFile()) await replaceFile(realpathSync.native(path), bytes, existing.mode & 0o777);
    // Renaming over a device or a pipe would destroy it.
    else await writeAll(path, 'w', bytes);
  } catch (cause) {
    throw unwritable(path, cause);
  }
}

export function unwritable(path: string, cause: unknown): OutputError {
  return new OutputError('OUTPUT_UNWRITABLE', `The output ${path} cannot be written: ${causeOf(cause)}.`, { cause });
}
