/** The library's functions, for files. */
import { checkIsOptions, checkOptionType, kindOf, unknownOptions } from './arguments.js';
import { convert, unpack } from './convert.js';
import { GateError, invalidOption } from './errors.js';
import { keepReplaced } from './files/keep-replaced.js';
import { cArrayWarnings, defaultOutput, fileContent } from './files/output-format.js';
import { readModelFile } from './files/read.js';
import { checkReplaceableByModel } from './files/replaceable.js';
import { checkNotInput, writeOutput } from './files/write.js';
import type { InputSource } from './inputs/read-inputs.js';
import { type Inspection, inspect } from './inspect.js';
import { type ConvertOptions, checkOptions, OPTION_NAMES } from './options.js';
import { arenaFailures } from './report/outcome.js';
import { verdict } from './report/verdict.js';
import type { Result } from './results/report.js';
import type { Verification } from './results/verification.js';
import { verify } from './verify/verify.js';

export interface FileOptions {
  /** The file to write. A name that ends in `.h`, `.hpp`, `.c`, `.cc` or `.cpp` gets a C array. */
  output?: string;
  /** Write nothing. */
  dryRun?: boolean;
  /** Compare before and after on LiteRT.js, and write only a result that passes. */
  verify?: boolean;
  /** What `verify` runs on in place of noise. */
  input?: InputSource | readonly InputSource[];
}

export interface FileResult extends Result {
  /** The file that was written, or would be without `dryRun`. */
  output: string;
  written: boolean;
  /** With the option `verify`. */
  verification?: Verification;
}

const FILE_OPTION_NAMES = ['output', 'dryRun', 'verify', 'input'] satisfies (keyof FileOptions)[];

/** A `file:` URL has always been read, since Node's own functions take one. */
async function pathOf(input: unknown): Promise<string> {
  if (typeof input === 'string') return input;
  if (input instanceof URL && input.protocol === 'file:') return (await import('node:url')).fileURLToPath(input);
  const advice = ArrayBuffer.isView(input) ? '; for bytes, use convert, unpack or inspect' : '';
  throw invalidOption(`The argument "input" must be a path, and its type is ${kindOf(input)}${advice}.`);
}

function checkFileOptions(options: FileOptions): void {
  checkIsOptions(options);
  checkOptionType('output', options.output ?? undefined, 'string');
  checkOptionType('dryRun', options.dryRun, 'boolean');
  checkOptionType('verify', options.verify, 'boolean');
}

async function rewriteFile(
  input: string,
  output: string,
  options: FileOptions,
  rewrite: (bytes: Uint8Array) => Result,
): Promise<FileResult> {
  const original = await readModelFile(input);
  checkNotInput(output, input);
  if (!options.dryRun) checkReplaceableByModel(output);
  const result: FileResult = { ...rewrite(original), output, written: !options.dryRun };
  result.report.warnings.push(...cArrayWarnings([input, output], result.report));
  const [overLimit] = arenaFailures(result.report);
  if (overLimit) throw new GateError('GATE_FAILED', overLimit, { cause: result.report });
  if (options.verify) {
    const inputs = [options.input ?? []].flat() as InputSource[];
    const target = result.report.target === 'plain' ? undefined : result.report.target;
    result.verification = await verify(original, result.bytes, { inputs, target });
    if (!result.verification.passed)
      throw new GateError('GATE_FAILED', verdict(result.verification), { cause: result.verification });
  }
  if (!result.written) return result;
  const content = fileContent(output, result);
  result.report.warnings.push(...(await keepReplaced(output, content)));
  await writeOutput(output, content);
  return result;
}

/**
 * Converts `model.tflite` to `model.packed.tflite`. The output appears whole or not at all, and replaces neither the
 * input nor a file that is no model. It keeps a copy of a plain model, or of edited source, that it replaces.
 *
 * @throws GateError for a result that is not verified or is over `maxArena`. Its `cause` is the verification or report.
 */
export async function convertFile(
  input: string | URL,
  options: ConvertOptions<number | string> & FileOptions = {},
): Promise<FileResult> {
  const path = await pathOf(input);
  checkFileOptions(options);
  const checked = checkOptions(options);
  const output = options.output ?? defaultOutput(path, 'packed');
  const result = await rewriteFile(path, output, options, (bytes) => convert(bytes, checked));
  result.report.warnings.push(...unknownOptions(options, [...OPTION_NAMES, ...FILE_OPTION_NAMES]));
  return result;
}

/** Unpacks `model.tflite` or `model.packed.tflite` to `model.unpacked.tflite`, with the same care as `convertFile`. */
export async function unpackFile(input: string | URL, options: FileOptions = {}): Promise<FileResult> {
  const path = await pathOf(input);
  checkFileOptions(options);
  const result = await rewriteFile(path, options.output ?? defaultOutput(path, 'unpacked'), options, unpack);
  result.report.warnings.push(...unknownOptions(options, FILE_OPTION_NAMES));
  return result;
}

/** `inspect`, for a file of any size. */
export async function inspectFile(input: string | URL): Promise<Inspection> {
  return inspect(await readModelFile(await pathOf(input)));
}
