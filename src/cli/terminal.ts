/** Results go to stdout; progress, warnings and errors to stderr. */
import { writeSync } from 'node:fs';
import { isatty } from 'node:tty';
import picocolors from 'picocolors';
import { unwritable } from '../files/write.js';
import { printable } from '../report/escape.js';
import { type Screen, wrapped } from '../report/layout.js';

export const STDIN = 0;
export const STDOUT = 1;
export const STDERR = 2;
/** For a log, and for a terminal that is wider than reads well. */
const LOG_COLUMNS = 80;
const MAX_COLUMNS = 120;
const closed = new Set<number>();

function streamOf(descriptor: number): NodeJS.WriteStream {
  return descriptor === STDOUT ? process.stdout : process.stderr;
}

function write(descriptor: number, text: string | Uint8Array): void {
  if (process.platform === 'win32' && isatty(descriptor)) {
    // Only the stream converts to the console's own encoding.
    streamOf(descriptor).write(text);
    return;
  }
  const bytes = typeof text === 'string' ? Buffer.from(text) : text;
  for (let done = 0; done < bytes.length && !closed.has(descriptor); ) {
    try {
      done += writeSync(descriptor, bytes, done);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'EAGAIN') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
      // A reader that has gone, as `head` does, ends the output and not the work.
      else if (code === 'EPIPE' || code === 'EOF' || code === 'ECONNRESET' || descriptor === STDERR)
        closed.add(descriptor);
      else throw unwritable('to stdout', error);
    }
  }
}

let showsProgress = false;

function clearProgress(): void {
  if (showsProgress) write(STDERR, '\r\x1b[K');
  showsProgress = false;
}

/** A line on a terminal that the next output replaces. Logs get none. */
export function progress(text: string): void {
  if (process.env.TERM === 'dumb' || !isatty(STDERR)) return;
  clearProgress();
  write(STDERR, printable(text).slice(0, Math.max(10, (process.stderr.columns || 80) - 1)));
  showsProgress = true;
}

/** Returns whether anyone is still reading. */
export function print(text: string | Uint8Array): boolean {
  clearProgress();
  write(STDOUT, text);
  return !closed.has(STDOUT);
}

export function printError(text: string): void {
  clearProgress();
  write(STDERR, text);
}

function columnsOf(descriptor: number): number {
  return Math.min(MAX_COLUMNS, (isatty(descriptor) && streamOf(descriptor).columns) || LOG_COLUMNS);
}

/** In a log it stays one line, for `grep`. */
export function complain(label: string, text: string): void {
  const opening = `${label.toLowerCase()}: `;
  const lines = isatty(STDERR) ? wrapped(opening, text, columnsOf(STDERR), 2) : [opening + printable(text)];
  printError(`${lines.join('\n')}\n`);
}

export function screen(descriptor = STDOUT): Screen {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const isForced = FORCE_COLOR !== undefined && FORCE_COLOR !== '0';
  const hasColour = !NO_COLOR && (isForced || (TERM !== 'dumb' && isatty(descriptor)));
  const { bold, dim, green, red } = picocolors.createColors(hasColour);
  return { bold, dim, green, red, columns: columnsOf(descriptor) };
}
