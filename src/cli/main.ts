import { CommanderError } from 'commander';
import { describeError } from '../errors.js';
import { statOrNothing } from '../files/write.js';
import type { Surroundings } from './convert.js';
import { EXIT, exitCodeOf } from './exit-codes.js';
import { addCommands, addNegations, buildProgram, type Finish } from './program.js';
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
  let exitCode: number = EXIT.done;
  try {
    const finish: Finish = (code) => {
      exitCode = code;
    };
    const args = withEachInputFlagged(withoutSpareWords(typed));
    const program = buildProgram(finish, surroundings);
    // Setting up what a conversion does not use would take a noticeable share of its time.
    if (args.some((argument) => /^(inspect|unpack|verify|-h|--help)$/.test(argument))) addCommands(program, finish);
    if (args.some((argument) => argument.startsWith('--no-'))) addNegations(program);
    await program.parseAsync(args, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage;
    complain('error', describeError(error).message);
    return exitCodeOf(error);
  }
}
