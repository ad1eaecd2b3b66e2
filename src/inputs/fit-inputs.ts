/** Decides which of the user's arrays is for which of the model's inputs. */
import { quote } from '../errors.js';
import type { Model } from '../graph/model.js';
import { formatShape } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { plural } from '../wording.js';
import { type FittedArray, fitArray, shapeFits } from './fit-array.js';
import { invalidInput, type UserArray } from './input-array.js';

export interface Fitted {
  /** For each run, the values of each input, as its tensor stores them. */
  samples: Float64Array[][];
  notes: string[];
}

function namesOf({ signatures }: Model, input: Tensor): unknown[] {
  const aliases = signatures.flatMap(({ inputs }) => inputs ?? []).filter(({ tensor }) => tensor === input);
  return [input.name, ...aliases.map(({ source }) => source.name)].filter(Boolean);
}

function filesOf(arrays: UserArray[]): string {
  const files = [...new Set(arrays.map(({ file }) => file))];
  return files.length > 3 ? `${files[0]} (and ${files.length - 1} more)` : files.join(', ');
}

/** Labels may have the shape of the input, when there are as many classes as features. */
function looksLikeLabels(array: UserArray): boolean {
  if (array.form !== 'archived') return false;
  const { name = '', shape, values } = array;
  const isOneHot =
    shape.length === 2 &&
    values.every((value) => value === 0 || value === 1) &&
    values.reduce((sum, value) => sum + value, 0) === shape[0];
  return isOneHot || /(^|_)(y|labels?|targets?)($|_)/i.test(name);
}

/** An archive's other arrays, such as labels, are passed over. */
function forLoneInput(input: Tensor, arrays: UserArray[]): UserArray[] {
  const usable = arrays.filter(({ form, name }) => form === 'archived' || name === undefined);
  const shaped = usable.filter((array) => array.form !== 'archived' || shapeFits(input, array));
  const hasFeatures = (file: string): boolean => shaped.some((array) => array.file === file && !looksLikeLabels(array));
  const fitting = shaped.filter((array) => !looksLikeLabels(array) || !hasFeatures(array.file));
  const misfit = usable.find(({ file }) => !fitting.some((array) => array.file === file));
  if (!misfit) return fitting;
  const inFile = usable.filter(({ file }) => file === misfit.file);
  if (inFile.length === 1) return inFile;
  const listed = inFile.map(
    (array) => `${quote(array.name ?? '')} ${'shape' in array ? formatShape(array.shape) : ''}`,
  );
  throw invalidInput(
    misfit.file,
    `${quote(input.name)} takes the shape ${formatShape(input.shape)}, and it has only ${listed.join(', ')}`,
  );
}

/** A source for each input, or arrays that go to the inputs in turn. */
function inOrder(inputs: readonly Tensor[], arrays: UserArray[]): UserArray[][] | undefined {
  const sources = [...new Set(arrays.map(({ source }) => source))];
  if (sources.length === inputs.length) return sources.map((each) => arrays.filter(({ source }) => source === each));
  if (arrays.length % inputs.length !== 0) return undefined;
  return inputs.map((_, column) => arrays.filter((_, index) => index % inputs.length === column));
}

function assign(model: Model, inputs: readonly Tensor[], arrays: UserArray[]): UserArray[][] {
  const named = inputs.map((input) => arrays.filter(({ name }) => namesOf(model, input).includes(name)));
  const open = inputs.filter((_, index) => named[index].length === 0);
  const rest = arrays.filter((array) => !named.some((list) => list.includes(array)));
  if (inputs.length === 1) {
    const others = rest.filter(({ file }) => !named[0].some((array) => array.file === file));
    const stray = others.find(({ form, name }) => form !== 'archived' && name !== undefined);
    if (stray) throw invalidInput(stray.file, `it has no array named ${quote(inputs[0].name)}`);
    return [[...named[0], ...forLoneInput(inputs[0], others)]];
  }
  const unnamed = rest.filter(({ name }) => name === undefined);
  if (open.length === 0 && unnamed.length === 0 && inputs.length > 0) return named;
  if (open.length > 0 && unnamed.length === 0)
    throw invalidInput(filesOf(arrays), `it has no array named ${quote(open[0].name)}`);
  const ordered = inOrder(open, unnamed);
  if (ordered) return inputs.map((input, index) => ordered[open.indexOf(input)] ?? named[index]);
  const listed = inputs.map(({ name }) => quote(name)).join(', ');
  throw invalidInput(
    filesOf(arrays),
    `the model needs one array for each of its inputs (${listed}), and got ${arrays.length}`,
  );
}

/** One sentence for all the files that were read in the same way. */
function describeReading(input: Tensor, arrays: UserArray[], fitted: FittedArray[]): string[] {
  return [...new Set(fitted.map(({ reading }) => reading))].map((reading) => {
    const count = fitted.reduce((sum, each) => sum + (each.reading === reading ? each.runs.length : 0), 0);
    const files = filesOf(arrays.filter((_, index) => fitted[index].reading === reading));
    return `Read ${plural(count, 'input')} for ${quote(input.name)} from ${files}, ${reading}.`;
  });
}

/** @throws UsageError for arrays that do not fit the inputs. */
export function fitInputs(model: Model, inputs: readonly Tensor[], arrays: UserArray[]): Fitted {
  const assigned = assign(model, inputs, arrays);
  const fitted = assigned.map((list, index) => list.map((array) => fitArray(inputs[index], array)));
  const columns = fitted.map((list) => list.flatMap(({ runs }) => runs));
  if (columns.some((column) => column.length !== columns[0].length))
    throw invalidInput(filesOf(arrays), 'the arrays hold different numbers of inputs');
  return {
    samples: columns[0].map((_, run) => columns.map((column) => column[run])),
    notes: [
      ...inputs.flatMap((input, index) => describeReading(input, assigned[index], fitted[index])),
      ...new Set(fitted.flat().flatMap(({ notes }) => notes)),
    ],
  };
}
