/** What the models are run on: the user's arrays, or seeded noise. */
import { sameElements } from '../bits/views.js';
import { quote } from '../errors.js';
import { formatShape, INTEGER_RANGES } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { type InputArray, invalidInput } from '../inputs/input-arrays.js';
import { portType } from './instrument.js';
import type { Values } from './litert.js';
import type { Subject } from './subject.js';

/** Values for each of the model's inputs. */
export type Sample = Values[];

export interface UserArray extends InputArray {
  file: string;
}

/** Fewer inputs for larger models: this many multiplications take a few seconds. */
const WORK = 4e9;
/** What drawing and comparing one input value costs, in multiplications. */
const DRAW_WORK = 1000;
const [MIN_SAMPLES, MAX_SAMPLES] = [3, 32];

/** From values as the tensor stores them to what its port takes. */
function toPort(input: Tensor, stored: ArrayLike<number>): Values {
  if (portType(input) === 'INT32') return Int32Array.from(stored);
  const { scale = 1, zeroPoint = 0 } = (input.type !== 'FLOAT32' && input.affine) || {};
  return Float32Array.from(stored, (value) => (value - zeroPoint) * scale);
}

export function noiseSamples({ scope, layers, wasLce }: Subject): Sample[] {
  const drawing = scope.subgraph.inputs.reduce((sum, { count }) => sum + DRAW_WORK * count, 1);
  const work = layers.reduce((sum, { operator }) => {
    const pixels = operator.output.count / (operator.output.shape.at(-1) || 1);
    return sum + pixels * (operator.inputs[1]?.count ?? 0);
  }, drawing);
  let state = 0x9e3779b9;
  const random = (): number => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  const noise = (input: Tensor): Values => {
    const range = INTEGER_RANGES[input.type];
    // Wide integers are mostly indices, for which only 0 and 1 are safe, unless they are packed words.
    const isIndex = input.type === 'INT64' || (input.type === 'INT32' && !wasLce && !input.label);
    const [min, max] = isIndex ? [0, 1] : (range ?? [-1, 1]);
    const draw = (): number => (range || isIndex ? min + Math.floor(random() * (max - min + 1)) : 2 * random() - 1);
    return toPort(input, new Float64Array(input.count).map(draw));
  };
  const length = Math.min(MAX_SAMPLES, Math.max(MIN_SAMPLES, Math.floor(WORK / work)));
  return Array.from({ length }, () => scope.subgraph.inputs.map(noise));
}

function checkType(input: Tensor, { file, type, values }: UserArray): void {
  const wrongType = (found: string): Error =>
    invalidInput(file, `${quote(input.name)} takes the type ${input.type.toLowerCase()}, but it holds ${found}`);
  const isFloat = input.type.startsWith('FLOAT');
  if (type && type.startsWith('float') !== isFloat) throw wrongType(type);
  const [min, max] = INTEGER_RANGES[input.type] ?? [-(2 ** 31), 2 ** 31 - 1];
  const misfit = values.find(
    (value) => !Number.isFinite(value) || (!isFloat && !(Number.isInteger(value) && value >= min && value <= max)),
  );
  if (misfit !== undefined)
    throw isFloat
      ? invalidInput(file, `it holds ${misfit}, and only finite values can be compared`)
      : wrongType(`the value ${misfit}`);
}

/** An array is one input, with or without its batch of 1, or several of them stacked along the first axis. */
function split(input: Tensor, array: UserArray): Values[] {
  const { shape, values, file } = array;
  const item = input.shape.slice(1);
  const fits = [input.shape, item].some(
    (wanted) => sameElements(shape, wanted) || sameElements(shape.slice(1), wanted),
  );
  if (!fits || values.length === 0 || values.length % input.count !== 0) {
    throw invalidInput(
      file,
      `${quote(input.name)} takes the shape ${formatShape(input.shape)}, but it has the shape ${formatShape(shape)}`,
    );
  }
  checkType(input, array);
  return Array.from({ length: values.length / input.count }, (_, index) =>
    toPort(input, values.subarray(index * input.count, (index + 1) * input.count)),
  );
}

export function userSamples({ scope }: Subject, arrays: UserArray[]): Sample[] {
  const { inputs } = scope.subgraph;
  const files = [...new Set(arrays.map(({ file }) => file))].join(', ');
  const aliases = scope.conversion.model.signatures.flatMap((signature) => signature.inputs ?? []);
  const listed = inputs.map(({ name }) => quote(name)).join(', ');
  if (arrays.length !== inputs.length)
    throw invalidInput(files, `the model needs one array for each of its inputs (${listed}), and got ${arrays.length}`);
  const unnamed = arrays.filter(({ name }) => name === undefined);
  const columns = inputs.map((input) => {
    const names = [input.name, ...aliases.filter(({ tensor }) => tensor === input).map(({ source }) => source.name)];
    const array = arrays.find(({ name }) => name !== undefined && names.includes(name)) ?? unnamed.shift();
    if (!array) throw invalidInput(files, `it has no array named ${quote(input.name)}`);
    return split(input, array);
  });
  if (columns.some((column) => column.length !== columns[0].length))
    throw invalidInput(files, 'the arrays hold different numbers of inputs');
  return columns[0].map((_, index) => columns.map((column) => column[index]));
}
