/** Results go to stdout; progress, warnings and errors to stderr. */
import { fstatSync, writeSync } from 'node:fs';
import { unwritable } from '../files/write.js';
import { printable } from '../report/escape.js';
import type { Style } from '../report/text.js';

const [STDOUT, STDERR] = [1, 2];
const closed = new Set<number>();

/** Asking `process.stdout` loads the stream machinery, which costs as much as a small conversion. */
function isTerminal(descriptor: number): boolean {
  try {
    return (
      fstatSync(descriptor).isCharacterDevice() &&
      Boolean((descriptor === STDOUT ? process.stdout : process.stderr).isTTY)
    );
  } catch {
    return false;
  }
}

function write(descriptor: number, text: string): void {
  if (process.platform === 'win32' && isTerminal(descriptor)) {
    // Only the stream converts to the console's own encoding.
    (descriptor === STDOUT ? process.stdout : process.stderr).write(text);
    return;
  }
  const bytes = Buffer.from(text);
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
  if (process.env.TERM === 'dumb' || !isTerminal(STDERR)) return;
  clearProgress();
  write(STDERR, printable(text).slice(0, Math.max(10, (process.stderr.columns || 80) - 1)));
  showsProgress = true;
}

/** Returns whether anyone is still reading. */
export function print(text: string): boolean {
  clearProgress();
  write(STDOUT, text);
  return !closed.has(STDOUT);
}

export function printError(text: string): void {
  clearProgress();
  write(STDERR, text);
}

export function complain(label: string, text: string): void {
  printError(`${label.toLowerCase()}: ${printable(text)}\n`);
}

const plain = (text: string): string => text;

export async function style(): Promise<Style> {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const isForced = FORCE_COLOR !== undefined && FORCE_COLOR !== '0';
  const hasColour = !NO_COLOR && (isForced || (TERM !== 'dumb' && isTerminal(STDOUT)));
  // The package asks `process.stdout` as it loads.
  return hasColour
    ? (await import('picocolors')).default.createColors(true)
    : { bold: plain, dim: plain, green: plain, red: plain };
}
