import { convert, unpack } from '../convert.js';
import { type Inspection, inspect } from '../inspect.js';
import type { ConvertOptions } from '../options.js';
import type { Result } from '../results/report.js';
import { defaultOutput, fileContent } from './output-format.js';
import { readModelFile } from './read.js';
import { checkNotInput, writeOutput } from './write.js';

export interface FileOptions {
  /** The file to write. A name that ends in `.h`, `.hpp`, `.c`, `.cc` or `.cpp` gets a C array. */
  output?: string;
}

export interface FileResult extends Result {
  /** The file that was written. */
  output: string;
}

async function rewriteFile(input: string, output: string, rewrite: (bytes: Uint8Array) => Result): Promise<FileResult> {
  const bytes = await readModelFile(input);
  checkNotInput(output, input);
  const result = rewrite(bytes);
  await writeOutput(output, fileContent(output, result.bytes));
  return { ...result, output };
}

/** Converts `model.tflite` to `model.packed.tflite`. The output appears whole or not at all, and is never the input. */
export function convertFile(input: string, options: ConvertOptions & FileOptions = {}): Promise<FileResult> {
  return rewriteFile(input, options.output ?? defaultOutput(input, 'packed'), (bytes) => convert(bytes, options));
}

/** Unpacks `model.tflite` or `model.packed.tflite` to `model.unpacked.tflite`, with the same care as `convertFile`. */
export function unpackFile(input: string, options: FileOptions = {}): Promise<FileResult> {
  return rewriteFile(input, options.output ?? defaultOutput(input, 'unpacked'), unpack);
}

/** `inspect`, for a file of any size. */
export async function inspectFile(input: string): Promise<Inspection> {
  return inspect(await readModelFile(input));
}
