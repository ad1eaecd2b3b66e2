import { describeError } from '../errors.js';
import { statOrNothing } from '../files/write.js';
import type { Surroundings } from './convert.js';
import { exitCodeOf } from './exit-codes.js';
import { runProgram } from './program.js';
import { checkNoMistypedCommand, withEachInputFlagged } from './slips.js';
import { complain } from './terminal.js';

/** `convert` and `help` are words for what needs no command. A file or folder of that name wins. */
function withoutSpareWords(args: string[]): string[] {
  const [first, ...rest] = args;
  if ((first !== 'convert' && first !== 'help') || statOrNothing(first)) return args;
  if (first === 'convert') return withoutSpareWords(rest);
  const [topic] = rest;
  if (/^(inspect|unpack|verify)$/.test(topic)) return [topic, '--help'];
  if (topic !== undefined && topic !== 'convert' && topic !== 'help') checkNoMistypedCommand([topic]);
  return ['--help'];
}

/** Runs the command and returns its exit code. */
export async function main(typed: string[], surroundings: Surroundings = {}): Promise<number> {
  try {
    return await runProgram(withEachInputFlagged(withoutSpareWords(typed)), surroundings);
  } catch (error) {
    complain('error', describeError(error).message);
    return exitCodeOf(error);
  }
}
