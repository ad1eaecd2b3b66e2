/** Models by name, where `-` is stdin or stdout. */
import { isatty } from 'node:tty';
import { invalidOption } from '../errors.js';
import { fromCArray } from '../files/c-array.js';
import { readModelFile } from '../files/read.js';
import { checkLimit, LIMITS } from '../limits.js';
import { STDIN, STDOUT } from './terminal.js';

export const STREAM = '-';

async function readStdin(): Promise<Uint8Array> {
  if (isatty(STDIN)) throw invalidOption('"-" reads the model from stdin, and nothing is piped in.');
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of process.stdin) {
    length += chunk.length;
    checkLimit('the file size in bytes', length, LIMITS.fileBytes);
    chunks.push(chunk);
  }
  return fromCArray(Buffer.concat(chunks));
}

export function readNamedModel(name: string): Promise<Uint8Array> {
  return name === STREAM ? readStdin() : readModelFile(name);
}

export function checkStdoutTakesModel(printsJson: boolean | undefined): void {
  if (printsJson) throw invalidOption('The model and --json cannot share stdout; name a file with -o.');
  if (isatty(STDOUT)) throw invalidOption('The model would go to the terminal; name a file with -o, or pipe it.');
}
