import { describeError } from '../errors.js';
import { statOrNothing } from '../files/write.js';
import { convertCommand, type Surroundings } from './convert.js';
import { exitCodeOf } from './exit-codes.js';
import { parsePlainArguments } from './plain-arguments.js';
import { runProgram } from './program.js';
import type { Flags } from './settings.js';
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
    const args = withEachInputFlagged(withoutSpareWords(typed));
    const convert = (models: string[], flags: Flags): Promise<number> => convertCommand(models, flags, surroundings);
    const plain = parsePlainArguments(args);
    return await (plain ? convert(plain.models, plain.flags) : runProgram(args, convert));
  } catch (error) {
    complain('error', describeError(error).message);
    return exitCodeOf(error);
  }
}
