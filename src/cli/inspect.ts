import { bracketed, tensorValues } from '../analysis/tensor-values.js';
import { inspectFile } from '../files/helpers.js';
import { aboutFile, readModelFile } from '../files/read.js';
import { toJson } from '../report/escape.js';
import { inspectionText } from '../report/text.js';
import { EXIT } from './exit-codes.js';
import { print, progress, style } from './terminal.js';

async function printTensor(file: string, name: string, asJson: boolean | undefined): Promise<void> {
  const values = await aboutFile(file, async () => tensorValues(await readModelFile(file), name));
  if (asJson) print(`{"name": ${toJson(name)}, "shape": ${JSON.stringify(values.shape)}, "values":\n`);
  for (const piece of bracketed(values, asJson ? 'null' : undefined)) if (!print(piece)) return;
  print(asJson ? '}\n' : '\n');
}

export async function inspectCommand(
  file: string,
  { json, tensor }: { json?: boolean; tensor?: string },
): Promise<number> {
  progress(`Reading ${file}`);
  if (tensor !== undefined) {
    await printTensor(file, tensor, json);
  } else {
    const inspection = await aboutFile(file, () => inspectFile(file));
    print(`${json ? toJson(inspection) : inspectionText(file, inspection, await style())}\n`);
  }
  return EXIT.done;
}
