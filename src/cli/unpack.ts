import { basename, join } from 'node:path';
import { unpackFile } from '../files/helpers.js';
import { defaultOutput } from '../files/output-format.js';
import { aboutFile } from '../files/read.js';
import { toJson } from '../report/escape.js';
import { printOutcome } from './convert.js';
import { EXIT } from './exit-codes.js';
import { namesFolder } from './jobs.js';
import { print, progress } from './terminal.js';

export async function unpackCommand(input: string, flags: { output?: string; json?: boolean }): Promise<number> {
  const inFolder =
    flags.output && namesFolder(flags.output) && join(flags.output, defaultOutput(basename(input), 'unpacked'));
  progress(`Unpacking ${input}`);
  const { output, report } = await aboutFile(input, () => unpackFile(input, { output: inFolder || flags.output }));
  const outcome = { input, output, written: true, ...report, failedGates: [] };
  await printOutcome(outcome, flags.json);
  if (flags.json) print(`${toJson({ models: [outcome] })}\n`);
  return EXIT.done;
}
