import { checkIsOptions, checkOptionType, type ModelBytes, modelBytes, unknownOptions } from '../arguments.js';
import { nativeTarget } from '../convert.js';
import { invalidOption, UsageError } from '../errors.js';
import { aboutFile, readModelFile } from '../files/read.js';
import { TFLM_DECODE } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import { readModel } from '../graph/read-model.js';
import { checkConstants } from '../graph/validate.js';
import { type InputSource, readInputs } from '../inputs/read-inputs.js';
import type { Verification } from '../results/verification.js';
import { findProblems, type Problem } from '../runtimes/problems.js';
import { statedTarget, TARGET_NAMES, type Target, targetNamed } from '../targets.js';
import { SNAP_TOLERANCE } from '../weights/low-bit.js';
import { plural } from '../wording.js';
import { type PreparedModel, prepareModel } from './model/prepared-model.js';
import { ModelComparison } from './model-comparison.js';
import { isOutOfMemory } from './run/litert.js';
import { interfaceDifference } from './static/compare-interfaces.js';

export interface VerifyOptions {
  /**
   * Arrays to run on in place of seeded noise, for each of the model's inputs. An array with a larger batch than the
   * model's is several inputs.
   */
  inputs?: readonly InputSource[];
  /** Where the converted model is to run. The default is what its metadata says, or else what its operators need. */
  target?: Target;
  /** Called before each input is run. */
  onProgress?: (done: number, total: number) => void;
}

function checkOptions(options: VerifyOptions): void {
  checkIsOptions(options);
  checkOptionType('onProgress', options.onProgress, 'function');
  if (options.target !== undefined && !TARGET_NAMES.includes(options.target))
    throw invalidOption(`The option "target" must be one of ${TARGET_NAMES.join(', ')}.`);
}

function load(source: string | ModelBytes, role: string): Promise<{ bytes: Uint8Array; model: Model }> {
  return aboutFile(typeof source === 'string' ? source : role, async () => {
    const bytes = typeof source === 'string' ? await readModelFile(source) : modelBytes(source, role);
    const model = readModel(bytes);
    checkConstants(model);
    return { bytes, model };
  });
}

function problemsOf(converted: Model, target: Target | undefined): Problem[] {
  const stated = target ? targetNamed(target) : statedTarget(converted.provenance?.target);
  return findProblems(converted, stated ?? targetNamed(nativeTarget(converted)));
}

/** A fault of an optional kernel is avoided by choosing another. A firmware that needs decompression memory has no choice. */
function isFatal({ severity, operators }: Problem): boolean {
  return severity !== 'optional-kernel' || operators.some(({ kind }) => kind === TFLM_DECODE);
}

/** A file of ours says whether it was snapped. One without our metadata, such as an unpacked one, cannot. */
function allowedMove({ provenance }: Model): number {
  return provenance && !provenance.largestMove ? 0 : SNAP_TOLERANCE;
}

function preparationNotes({ unpacked, hadIntegerSums, widened, wasMended }: PreparedModel, role: string): string[] {
  const notes = [
    unpacked.length > 0 &&
      `LiteRT.js lacks the ${role} model's custom operators (${unpacked.join(', ')}), so they were unpacked to builtin ones. Their own kernels did not run.`,
    hadIntegerSums && `The ${role} model's sums in int8 were unpacked to float layers first.`,
    wasMended &&
      `LiteRT refuses how the ${role} model stores some sparse weights or scales, so it ran with the same values stored plainly.`,
    widened.length > 0 &&
      `LiteRT.js does not run the ${role} model's ${widened.join(', ')} right with weights of under a byte, so it ran with the same weights as int8.`,
  ];
  return notes.filter((note) => note !== false);
}

const OUT_OF_MEMORY =
  'the comparison ran out of memory, of which LiteRT.js has 2 GB. That says nothing against either model';

const sentence = (clause: string): string => `${clause.replace(/\.$/, '')}.`;

/**
 * Compares two models: their signatures, their operators' options, their weights value by value, and, on LiteRT.js,
 * what each layer is given and what comes out. LCE's and TFLite Micro's operators are unpacked first. A result that will
 * not run on its target fails. A model that cannot be run or exercised here gives the status `not-verified`, never a pass.
 *
 * @param original A path, or the bytes of a model.
 * @throws ModelError for a file that is not a valid model.
 * @throws UsageError for a wrong option, or inputs that do not fit the model.
 */
export async function verify(
  original: string | ModelBytes,
  converted: string | ModelBytes,
  options: VerifyOptions = {},
): Promise<Verification> {
  checkOptions(options);
  const files = [await load(original, 'original'), await load(converted, 'converted')];
  const arrays = await readInputs(options.inputs ?? []);
  const problems = problemsOf(files[1].model, options.target);
  const fatal = problems.find(isFatal);
  const notes = [
    ...unknownOptions(options, ['inputs', 'target', 'onProgress']),
    ...problems.flatMap((problem) => (problem === fatal ? [] : sentence(problem.message))),
  ];
  const difference = interfaceDifference(files.map(({ model }) => model));
  if (difference)
    return { passed: false, status: 'failed', reason: sentence(difference), samples: 0, layers: [], notes };

  let comparison: ModelComparison | undefined;
  let obstacle: string | undefined;
  try {
    const prepared = files.map(({ bytes }, side) => prepareModel(bytes, side === 0));
    notes.push(...preparationNotes(prepared[0], 'original'), ...preparationNotes(prepared[1], 'converted'));
    comparison = new ModelComparison(prepared[0], prepared[1], options.onProgress);
    comparison.compareWithoutRunning(
      Math.max(allowedMove(files[1].model), files[0].model.provenance ? allowedMove(files[0].model) : 0),
    );
    await comparison.run(arrays);
  } catch (error) {
    if (error instanceof UsageError) throw error;
    obstacle = isOutOfMemory(error) ? OUT_OF_MEMORY : (error as Error).message;
  }
  const { samples = 0, layers = [], layersWithWeights = 0, doubt } = comparison ?? {};
  const found = { passed: false, samples, layers, notes: [...notes, ...(comparison?.notes ?? [])] };
  const wrong = layers.find(({ passed }) => !passed);
  if (wrong) {
    if (fatal) found.notes.push(sentence(fatal.message));
    const reason = `the first wrong layer is ${JSON.stringify(wrong.name)}: ${wrong.detail}.`;
    return { ...found, status: 'failed', firstWrongLayer: wrong.name, reason };
  }
  if (fatal) return { ...found, status: 'failed', reason: sentence(fatal.message) };
  const reason = obstacle ?? doubt;
  if (!reason) return { ...found, passed: true, status: 'passed' };
  const proven = `the signatures agree${layersWithWeights > 0 ? `, and so do the weights of ${plural(layersWithWeights, 'layer')}` : ''}`;
  found.notes.push(
    obstacle
      ? `Proven: ${proven}. Not proven: that the models compute the same with them.`
      : `Proven: ${proven}, and all that ran agrees. Not proven: the rest.`,
  );
  // Layers that never ran have not passed.
  return { ...found, layers: samples > 0 ? layers : [], status: 'not-verified', reason: sentence(reason) };
}
