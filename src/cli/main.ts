import { Command, CommanderError, Option } from 'commander';
import { TARGET_CHOICES } from '../options.js';
import { printable } from '../report/escape.js';
import { VERSION } from '../version.js';
import { convertCommand } from './convert.js';
import { describeError, EXIT, exitCodeOf } from './exit-codes.js';
import { inspectCommand } from './inspect.js';
import { complain, print, printError } from './terminal.js';
import { unpackCommand } from './unpack.js';
import { verifyCommand } from './verify.js';

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

type Finish = (exitCode: number) => void;

function buildProgram(finish: Finish): Command {
  const program = new Command('convert')
    .description('Packs the low-bit tensors of .tflite models into labelled int32 words.')
    .version(VERSION)
    .exitOverride()
    .enablePositionalOptions()
    .configureOutput({
      writeOut: print,
      writeErr: printError,
      outputError: (text) => printError(text.split('\n').map(printable).join('\n')),
    })
    .usage('<model...> [options]\n       convert <command> [options]')
    .argument('[model...]', '.tflite files, or folders of them')
    .option(
      '-o, --output <path>',
      'the file or folder to write to (default: model.packed.tflite); .h or .cc writes a C array',
    )
    .addOption(
      new Option('--target <name>', 'where the result runs (default: auto, what the input ran on)').choices(
        TARGET_CHOICES,
      ),
    )
    .option('--json', 'print JSON')
    .option('--include <glob>', 'pack only the filters whose names match; repeatable', collect)
    .option('--exclude <glob>', 'leave the filters whose names match; repeatable', collect)
    .option('--packed <name=count>', 'this integer tensor holds count bits a row; repeatable', collect)
    .option('--dry-run', 'write no model')
    .option('--verify', 'compare before and after on LiteRT.js, and write only what passes')
    .option('--report <file>', 'write an .html or .md report')
    .option('--config <file>', 'read options from JSON; flags win over it')
    .option('--max-size <size>', 'fail if a result is larger, such as 4.5MB')
    .option('--strict', 'fail if a low-bit tensor was left, or nothing was packed')
    .option('--check', 'write nothing, and fail unless the output on disk is what would be written')
    .option('--author <text>', 'stored in the metadata')
    .option('--comment <text>', 'stored in the metadata')
    .option('--timestamp <iso>', 'stored in the metadata')
    .addHelpText(
      'after',
      '\nExit codes: 0 done, 1 a gate or verification failed, 2 wrong usage, 3 bad model, 4 output not written.',
    )
    .action(async (models, flags) => finish(await convertCommand(models, flags)));
  return program;
}

function addCommands(program: Command, finish: Finish): void {
  program
    .command('inspect')
    .description('list what is in a model, and what packing would save')
    .argument('<model>')
    .option('--json', 'print JSON')
    .option('--tensor <name>', "print one tensor's values")
    .action(async (model, flags) => finish(await inspectCommand(model, { ...program.opts(), ...flags })));
  program
    .command('unpack')
    .description('turn a packed model into a plain one of builtin operators')
    .argument('<model>')
    .option('-o, --output <file>', 'the file to write (default: model.unpacked.tflite)')
    .option('--json', 'print JSON')
    .action(async (model, flags) => finish(await unpackCommand(model, { ...program.opts(), ...flags })));
  program
    .command('verify')
    .description('compare two models layer by layer on LiteRT.js')
    .argument('<original>')
    .argument('<converted>')
    .option('--input <file>', '.npy, JSON or bracketed text in place of noise; once for each model input', collect)
    .option('--json', 'print JSON')
    .action(async (original, converted, flags) =>
      finish(await verifyCommand(original, converted, { ...program.opts(), ...flags })),
    );
}

/** Runs the command and returns its exit code. */
export async function main(args: string[]): Promise<number> {
  let exitCode: number = EXIT.done;
  try {
    const finish: Finish = (code) => {
      exitCode = code;
    };
    const program = buildProgram(finish);
    // Setting up what a conversion does not use would take a noticeable share of its time.
    if (args.some((argument) => /^(inspect|unpack|verify|-h|--help)$/.test(argument))) addCommands(program, finish);
    await program.parseAsync(args, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage;
    complain('error', describeError(error).message);
    return exitCodeOf(error);
  }
}
