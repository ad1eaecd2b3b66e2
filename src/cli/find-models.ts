/** The models that an argument names. */
import { readdirSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { ModelError } from '../errors.js';
import { fileKind } from '../files/file-kind.js';
import { expandGlob } from '../files/glob.js';
import { causeOf, directoryError } from '../files/read.js';
import { openingOf } from '../files/replaceable.js';
import { statOrNothing } from '../files/write.js';

export interface Found {
  input: string;
  /** Its path below an output folder. */
  below: string;
  /** Set for an argument that gave no models. */
  error?: ModelError;
}

const OUR_OUTPUT = /\.(un)?packed\.tflite$/i;

function isModel(path: string): boolean {
  // Other programs use this extension too.
  if (/\.lite$/i.test(path)) return fileKind(openingOf(path) ?? new Uint8Array()) === 'a TFLite model';
  return /\.tflite$/i.test(path) && !OUR_OUTPUT.test(path);
}

function modelsIn(folder: string): string[] {
  const entries = readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  return entries.flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.name.startsWith('.') || entry.name === 'node_modules') return [];
    if (entry.isDirectory()) return modelsIn(path);
    return isModel(path) ? [path] : [];
  });
}

function foundBelow(folder: string, inputs: string[]): Found[] {
  return inputs.map((input) => ({ input, below: relative(folder, input) }));
}

/** `isMany` tells a folder or a glob, which may well hold just one model, from a file. */
export async function findModels(argument: string): Promise<{ found: Found[]; isMany: boolean }> {
  const single = { input: argument, below: basename(argument) };
  const many = (found: Found[], error: () => ModelError): { found: Found[]; isMany: boolean } => ({
    found: found.length > 0 ? found : [{ ...single, error: error() }],
    isMany: true,
  });
  const matches = await expandGlob(argument);
  if (matches) {
    const inputs = matches.filter((path) => OUR_OUTPUT.test(argument) || !OUR_OUTPUT.test(path));
    const fixedPart = argument.replace(/[^\\/]*[*?[{].*$/s, '');
    return many(foundBelow(fixedPart, inputs), () => new ModelError('FILE_UNREADABLE', 'No file matches this glob.'));
  }
  if (!statOrNothing(argument)?.isDirectory()) return { found: [single], isMany: /[\\/]$/.test(argument) };
  try {
    return many(foundBelow(argument, modelsIn(argument)), () =>
      directoryError(argument, 'with no .tflite file to convert; name a model'),
    );
  } catch (cause) {
    return many(
      [],
      () => new ModelError('FILE_UNREADABLE', `The directory cannot be read: ${causeOf(cause)}.`, { cause }),
    );
  }
}
