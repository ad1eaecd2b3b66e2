/** The commands and their flags. */
import { Command, CommanderError } from 'commander';
import { KERNEL_CHOICES, PREFERENCES, TARGET_CHOICES } from '../options.js';
import { printable } from '../report/escape.js';
import { VERSION } from '../version.js';
import { convertCommand, type Surroundings } from './convert.js';
import { EXIT } from './exit-codes.js';
import { convertHelp, inspectHelp, unpackHelp, verifyHelp } from './help.js';
import { inspectCommand } from './inspect.js';
import { print, printError } from './terminal.js';
import { unpackCommand } from './unpack.js';
import { verifyCommand } from './verify.js';

type Finish = (exitCode: number) => void;

/** Each has a `--no-` form, with which a flag or the action turns off what the config turns on. */
const SWITCHES = ['snap', 'strip', 'dry-run', 'verify', 'json', 'strict', 'check'];
const INPUT_HELP = 'your own inputs in place of random ones: .npy, .npz, CSV, JSON, raw bytes, or a folder; repeatable';

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function addConversion(program: Command, finish: Finish, surroundings: Surroundings): void {
  program
    .description(
      'Shrinks a .tflite with binary, ternary, clustered or pruned weights, by storing each weight in the few bits that it needs. The result computes the same.',
    )
    .exitOverride()
    // Commander's own additions, the arguments of each command and the choices of each flag, crowd 80 columns.
    .configureHelp({ subcommandTerm: (command) => command.name(), optionDescription: ({ description }) => description })
    .enablePositionalOptions()
    .configureOutput({
      writeOut: print,
      writeErr: printError,
      outputError: (text) => printError(text.split('\n').map(printable).join('\n')),
    })
    .usage('<model...> [options]\n       tflite-bitpack <command> [options]')
    .argument('[model...]', '.tflite files, C arrays, folders, quoted globs, or - for stdin')
    .option(
      '-o, --output <path>',
      'a file, a folder, or - for stdout; .h or .cc gets a C array (default: model.packed.tflite)',
    )
    .addOption(
      program.createOption('--target <name>', 'where the result will run; see Targets below').choices(TARGET_CHOICES),
    )
    .option('--snap', 'round weights that differ from a few levels only by float error, as after PyTorch or QKeras')
    .option('--strip', 'drop tensor names and debug data')
    .addOption(program.createOption('--prefer <goal>', 'balanced (the default), size or speed').choices(PREFERENCES))
    .addOption(
      program
        .createOption(
          '--kernels <name>',
          'on TFLite Micro, the kernel library to size the arena for: reference (the default), cmsis-nn or esp-nn',
        )
        .choices(KERNEL_CHOICES),
    )
    .option('--include <glob>', 'pack only the weights whose names match; repeatable', collect)
    .option('--exclude <glob>', 'do not pack the weights whose names match; repeatable', collect)
    .option(
      '--packed <name=count>',
      'for custom operators: this integer tensor holds count packed bits in each row; repeatable',
      collect,
    )
    .option('--config <file>', 'read options from JSON; flags win over it')
    .version(VERSION)
    .optionsGroup('Requirements (a model that fails one is not written):')
    .option('--verify', 'it computes the same as the original, when both run on LiteRT.js')
    .option('--input <file>', `for --verify, ${INPUT_HELP}`, collect)
    .option(
      '--max-arena <size>',
      'on TFLite Micro, it fits a tensor arena (RAM) of this size, such as 64kB; layers are sliced if need be',
    )
    .option('--max-size <size>', 'the file is at most this size, such as 4.5MB')
    .option('--strict', 'something was packed, and so was every low-bit tensor')
    .option('--check', 'the output on disk is up to date; writes nothing')
    .optionsGroup('Output:')
    .option('--dry-run', 'show what would be written, and write no model')
    .option('--report <file>', 'write an .html or .md report')
    .option('--json', 'print JSON in place of text')
    .option('--author <text>', "stored in the result's metadata")
    .option('--comment <text>', "stored in the result's metadata")
    .option('--timestamp <iso>', "stored in the result's metadata")
    .addHelpText('after', convertHelp)
    .action(async (models, flags) => finish(await convertCommand(models, flags, surroundings)));
  for (const name of SWITCHES) program.addOption(program.createOption(`--no-${name}`).hideHelp());
}

function addCommands(program: Command, finish: Finish): void {
  const withEarlier = <Flags>(flags: Flags): Flags => ({ ...program.opts(), ...flags });
  program
    .command('inspect')
    .description('list what is in a model, and what packing would save')
    .argument('<model>')
    .option('--json', 'print JSON in place of text')
    .option('--tensor <name>', "print one tensor's values")
    .addHelpText('after', inspectHelp)
    .action(async (model, flags) => finish(await inspectCommand(model, withEarlier(flags))));
  program
    .command('unpack')
    .description('turn a packed model back into an ordinary one')
    .argument('<model>')
    .option('-o, --output <file>', 'the file to write (default: model.unpacked.tflite)')
    .option('--json', 'print JSON in place of text')
    .addHelpText('after', unpackHelp)
    .action(async (model, flags) => finish(await unpackCommand(model, withEarlier(flags))));
  program
    .command('verify')
    .description('compare two models layer by layer on LiteRT.js')
    .argument('<original>')
    .argument('<converted>')
    .option('--input <file>', INPUT_HELP, collect)
    .option('--json', 'print JSON in place of text')
    .addHelpText('after', verifyHelp)
    .action(async (original, converted, flags) => finish(await verifyCommand(original, converted, withEarlier(flags))));
}

/** Returns the exit code. */
export async function runProgram(args: string[], surroundings: Surroundings): Promise<number> {
  let exitCode: number = EXIT.done;
  const finish: Finish = (code) => {
    exitCode = code;
  };
  const program = new Command('tflite-bitpack');
  addConversion(program, finish, surroundings);
  addCommands(program, finish);
  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode === 0 ? EXIT.done : EXIT.usage;
  }
  return exitCode;
}
