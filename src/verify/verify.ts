import { quote, UsageError } from '../errors.js';
import { aboutFile, readModelFile, readUserFile } from '../files/read.js';
import { formatShape } from '../graph/shapes.js';
import { hasKnownSize, type Tensor } from '../graph/tensor.js';
import { invalidInput, parseInputArrays } from '../inputs/input-arrays.js';
import { LIMITS } from '../limits.js';
import type { Verification } from '../results/verification.js';
import { noiseSamples, type UserArray, userSamples } from './samples.js';
import { Comparison } from './side-by-side.js';
import { entryPoints, prepareSubject, type Subject } from './subject.js';

export interface VerifyOptions {
  /**
   * Arrays to run on in place of seeded noise: a path or the bytes of a .npy, JSON or bracketed text file, one for each
   * of the model's inputs. An array with a larger batch than the model's is several inputs.
   */
  inputs?: readonly (string | Uint8Array)[];
  /** Called before each input is run. */
  onProgress?: (done: number, total: number) => void;
}

function readArrays(inputs: NonNullable<VerifyOptions['inputs']>): UserArray[] {
  return inputs.flatMap((input, index) => {
    const [file, bytes] =
      typeof input === 'string' ? [input, readUserFile(input, 'INVALID_INPUT')] : [`number ${index + 1}`, input];
    const arrays = parseInputArrays(bytes, file);
    if (arrays.length === 0) throw invalidInput(file, 'it holds no array');
    return arrays.map((array) => ({ ...array, file }));
  });
}

function loadModel(model: string | Uint8Array, role: string): Promise<{ bytes: Uint8Array; entries: number[] }> {
  return aboutFile(typeof model === 'string' ? model : role, async () => {
    const bytes = typeof model === 'string' ? await readModelFile(model) : model;
    return { bytes, entries: entryPoints(bytes) };
  });
}

function interfaceDifference(original: Subject, converted: Subject): string | undefined {
  const describe = ({ type, shape, affine }: Tensor): string =>
    `${type} ${formatShape(shape)}${affine ? ` with scale ${affine.scale} and zero point ${affine.zeroPoint}` : ''}`;
  for (const side of ['inputs', 'outputs'] as const) {
    const [before, after] = [original, converted].map(({ scope }) => scope.subgraph[side].map(describe).join('; '));
    if (before !== after) return `the ${side} differ: ${before} against ${after}`;
  }
  return undefined;
}

function checkRunnable({ scope }: Subject, role: string): void {
  const { subgraph, conversion } = scope;
  const custom = conversion.model.operators.find(({ isCustom }) => isCustom);
  if (custom)
    throw new Error(`the ${role} model has the custom operator ${quote(custom.name)}, which LiteRT.js cannot run`);
  if (subgraph.irregularity) throw new Error(`in the ${role} model, ${subgraph.irregularity}`);
  if (subgraph.outputs.length === 0) throw new Error(`the ${role} model has no outputs to compare`);
  const open = subgraph.inputs.find((input) => !hasKnownSize(input));
  if (open)
    throw new Error(
      `${quote(open.name)} has a size other than its batch that may change, so there is no shape to run it at`,
    );
  const misfit = [...subgraph.inputs, ...subgraph.outputs].find(
    ({ count }) => !(count > 0 && count <= LIMITS.verifiedElements),
  );
  if (misfit) throw new Error(`${quote(misfit.name)} has the shape ${formatShape(misfit.shape)}, which cannot be run`);
}

function notesOn({ unpacked, scope }: Subject, role: string): string[] {
  const open = scope.subgraph.inputs.filter(({ isStatic }) => !isStatic);
  return [
    ...(unpacked.length > 0
      ? [`The ${role} model's custom operators (${unpacked.join(', ')}) were unpacked to builtin ones first.`]
      : []),
    ...open.map(({ name, shape }) => `The input ${quote(name)} takes any batch, and ran as ${formatShape(shape)}.`),
  ];
}

/** Adds one entry point's findings to `found`. Returns a difference that makes running pointless. */
async function verifyEntry(
  models: Uint8Array[],
  entry: number,
  arrays: UserArray[],
  options: VerifyOptions,
  found: Verification,
): Promise<string | undefined> {
  const [original, converted] = models.map((bytes) => prepareSubject(bytes, entry));
  found.notes = [...new Set([...found.notes, ...notesOn(original, 'original'), ...notesOn(converted, 'converted')])];
  checkRunnable(original, 'original');
  checkRunnable(converted, 'converted');
  const difference = interfaceDifference(original, converted);
  if (difference) return difference;
  const samples = arrays.length > 0 ? userSamples(original, arrays) : noiseSamples(original);
  const comparison = new Comparison(original, converted);
  try {
    await comparison.open();
    await comparison.calibrate(samples);
    for (const [index, sample] of samples.entries()) {
      options.onProgress?.(index, samples.length);
      await comparison.run(sample);
      found.samples++;
    }
  } finally {
    comparison.close();
  }
  found.layers = found.layers.concat(comparison.ledger.layers);
  return undefined;
}

/**
 * Runs two models on LiteRT.js and compares them at each binarization, shortcut and output. LCE's and TFLite Micro's
 * operators are unpacked first. A model that cannot be run gives the status `not-verified`, never a pass.
 *
 * @param original A path, or the bytes of a model.
 * @throws ModelError for a file that is not a valid model.
 * @throws UsageError for inputs that do not fit the model.
 */
export async function verify(
  original: string | Uint8Array,
  converted: string | Uint8Array,
  options: VerifyOptions = {},
): Promise<Verification> {
  const models = [await loadModel(original, 'original'), await loadModel(converted, 'converted')];
  const arrays = readArrays(options.inputs ?? []);
  const found: Verification = { passed: false, status: 'failed', samples: 0, layers: [], notes: [] };
  if (`${models[0].entries}` !== `${models[1].entries}`)
    return { ...found, reason: 'the models have different signatures.' };
  try {
    if (models[0].entries.length === 0) throw new Error('the models have no subgraph to run');
    for (const entry of models[0].entries) {
      const difference = await verifyEntry(
        models.map(({ bytes }) => bytes),
        entry,
        entry === 0 ? arrays : [],
        options,
        found,
      );
      if (difference) return { ...found, reason: `${difference}.` };
    }
  } catch (error) {
    if (error instanceof UsageError) throw error;
    return { ...found, status: 'not-verified', reason: `${(error as Error).message.replace(/\.$/, '')}.` };
  }
  const wrong = found.layers.find(({ passed }) => !passed);
  if (!wrong) return { ...found, passed: true, status: 'passed' };
  return {
    ...found,
    firstWrongLayer: wrong.name,
    reason: `the first wrong layer is ${JSON.stringify(wrong.name)}: ${wrong.detail}.`,
  };
}
