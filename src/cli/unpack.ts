import { basename } from 'node:path';
import { unpack } from '../convert.js';
import { fileContent } from '../files/output-format.js';
import { aboutFile } from '../files/read.js';
import { checkNotInput } from '../files/write.js';
import { toJson } from '../report/escape.js';
import { EXIT } from './exit-codes.js';
import { checkWritable, namesFolder, outputFor, save } from './jobs.js';
import { printOutcome } from './print-outcome.js';
import { readNamedModel, STREAM } from './streams.js';
import { print, progress } from './terminal.js';

export async function unpackCommand(input: string, flags: { output?: string; json?: boolean }): Promise<number> {
  const { json, output: named = outputFor(input, 'unpacked') } = flags;
  const output = namesFolder(named) ? outputFor(basename(input), 'unpacked', named) : named;
  progress(`Unpacking ${input}`);
  const original = await aboutFile(input, () => readNamedModel(input));
  if (output !== STREAM) checkNotInput(output, input);
  checkWritable(output, json);
  const { bytes, report } = await aboutFile(input, () => unpack(original));
  report.warnings.push(...(await save({ input, output, makesFolder: false }, fileContent(output, { bytes, report }))));
  const outcome = { input, output, written: true, ...report, failedGates: [] };
  printOutcome(outcome, { mode: 'write', json, isStdoutTaken: output === STREAM, isFirst: true });
  if (json) print(`${toJson({ models: [outcome] })}\n`);
  return EXIT.done;
}
