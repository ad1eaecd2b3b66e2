/** Decides which of the user's arrays is for which of the model's inputs. */
import { quote } from '../errors.js';
import type { Model } from '../graph/model.js';
import { formatShape } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { fitArray, shapeFits } from './fit-array.js';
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

/** An archive's other arrays, such as labels, are passed over. */
function forLoneInput(input: Tensor, arrays: UserArray[]): UserArray[] {
  const usable = arrays.filter(({ form, name }) => form === 'archived' || name === undefined);
  const fitting = usable.filter((array) => array.form !== 'archived' || shapeFits(input, array));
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

/** @throws UsageError for arrays that do not fit the inputs. */
export function fitInputs(model: Model, inputs: readonly Tensor[], arrays: UserArray[]): Fitted {
  const fitted = assign(model, inputs, arrays).map((list, index) =>
    list.map((array) => fitArray(inputs[index], array)),
  );
  const columns = fitted.map((list) => list.flatMap(({ runs }) => runs));
  if (columns.some((column) => column.length !== columns[0].length))
    throw invalidInput(filesOf(arrays), 'the arrays hold different numbers of inputs');
  return {
    samples: columns[0].map((_, run) => columns.map((column) => column[run])),
    notes: [...new Set(fitted.flat().flatMap(({ notes }) => notes))],
  };
}
