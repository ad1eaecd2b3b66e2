import { bracketed, tensorValues } from '../analysis/tensor-values.js';
import { aboutFile } from '../files/read.js';
import { inspect } from '../inspect.js';
import { toJson } from '../report/escape.js';
import { inspectionText } from '../report/inspection-text.js';
import { EXIT } from './exit-codes.js';
import { readNamedModel } from './streams.js';
import { print, progress, screen } from './terminal.js';

async function printTensor(file: string, name: string, asJson: boolean | undefined): Promise<void> {
  const values = await aboutFile(file, async () => tensorValues(await readNamedModel(file), name));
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
    const inspection = await aboutFile(file, async () => inspect(await readNamedModel(file)));
    print(`${json ? toJson(inspection) : inspectionText(file, inspection, screen())}\n`);
  }
  return EXIT.done;
}
