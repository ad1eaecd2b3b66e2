/** Cuts one of the user's arrays into values for one of the model's inputs. */
import { dataViewOf, sameElements } from '../bits/views.js';
import { quote } from '../errors.js';
import { elementCount, formatShape, INTEGER_RANGES, type Shape } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { ELEMENT_TYPES, type ElementType } from './elements.js';
import { type FileArray, type InputArray, type Invalid, invalidInput } from './input-array.js';

/** Pixels that are read as float32 give magnitudes beyond these, which no real input has in numbers. */
const PLAUSIBLE_FLOATS = [1e-30, 1e20];

function squeezed(shape: Shape): number[] {
  return shape.filter((size) => size !== 1);
}

/** One input, a stack of them, or items of its batch; axes of 1 may be left out or added. */
export function shapeFits(input: Tensor, { shape, values, form }: InputArray): boolean {
  if (values.length === 0 || values.length % input.count !== 0) return false;
  // A row is a whole input, a single value, or anything between that the last axes make.
  if (form === 'rows')
    return (
      [...input.shape.keys(), input.shape.length].some((axis) => elementCount(input.shape.slice(axis)) === shape[1]) ||
      shape[0] === 1
    );
  const given = squeezed(shape);
  return [input.shape, input.shape.slice(1)]
    .map(squeezed)
    .some((wanted) => sameElements(given, wanted) || sameElements(given.slice(1), wanted));
}

function shapeAdvice(input: Tensor, { shape, form }: InputArray): string {
  if (form === 'rows') return shape[1] === input.count + 1 ? '; leave out the column of labels' : '';
  const [wanted, given] = [input.shape, shape].map((each) => each.slice(-3));
  if (sameElements(wanted, [given[1], given[2], given[0]]))
    return '; put the channels last, with np.moveaxis(x, -3, -1)';
  if (sameElements(given, [wanted[1], wanted[2], wanted[0]]))
    return '; put the channels first, with np.moveaxis(x, -1, -3)';
  return '';
}

function checkShape(input: Tensor, array: InputArray, invalid: Invalid): void {
  if (shapeFits(input, array)) return;
  const [rows, columns] = array.shape;
  const table = columns === 1 ? `${rows} values` : `${rows} ${rows === 1 ? 'row' : 'rows'} of ${columns} values`;
  const found = array.form === 'rows' ? table : `the shape ${formatShape(array.shape)}`;
  throw invalid(
    `${quote(input.name)} takes the shape ${formatShape(input.shape)}, but it has ${found}${shapeAdvice(input, array)}`,
  );
}

function checkType(input: Tensor, { type, values }: InputArray, invalid: Invalid): void {
  const wrongType = (found: string): Error =>
    invalid(`${quote(input.name)} takes the type ${input.type.toLowerCase()}, but it holds ${found}`);
  const isFloat = input.type.startsWith('FLOAT');
  if (type?.startsWith('float') && !isFloat) throw wrongType(type);
  const [min, max] = INTEGER_RANGES[input.type] ?? [-(2 ** 31), 2 ** 31 - 1];
  const misfit = values.find(
    (value) => !Number.isFinite(value) || (!isFloat && !(Number.isInteger(value) && value >= min && value <= max)),
  );
  if (misfit === undefined) return;
  throw isFloat
    ? invalid(`it holds ${misfit}, and only finite values can be compared`)
    : wrongType(`the value ${misfit}`);
}

function readRaw(bytes: Uint8Array, { name, size, read }: ElementType): InputArray {
  const view = dataViewOf(bytes);
  const values = Float64Array.from({ length: bytes.length / size }, (_, index) => read(view, index * size, true));
  return { shape: [values.length, 1], values, type: name, form: 'rows' };
}

function isPlausible({ values }: InputArray): boolean {
  const [least, most] = PLAUSIBLE_FLOATS;
  const odd = values.filter((value) => value !== 0 && !(Math.abs(value) > least && Math.abs(value) < most));
  return odd.length <= values.length / 100;
}

/** A float64 that a float32 could hold ends in 29 bits of zeros. Read as two float32s, it would look plausible. */
function isWidenedFloats(bytes: Uint8Array): boolean {
  const view = dataViewOf(bytes);
  let hasHighBits = false;
  for (let at = 0; at + 8 <= bytes.length; at += 8) {
    if (view.getUint32(at, true) % 2 ** 29 !== 0) return false;
    hasHighBits ||= view.getUint32(at + 4, true) % 2 ** 29 !== 0;
  }
  return hasHighBits;
}

/** Little-endian values of the input's own type or, for a float input, NumPy's float64 or bytes of 0 to 255. */
function fromRaw(input: Tensor, bytes: Uint8Array, invalid: Invalid): InputArray {
  const own = input.type.toLowerCase();
  const floats = isWidenedFloats(bytes) ? ['float64', own] : [own, 'float64'];
  const names = own.startsWith('float') ? [...new Set([...floats, 'uint8'])] : [own];
  const types = names.flatMap((name) => ELEMENT_TYPES.filter((type) => type.name === name));
  const readings = types
    .filter(({ size }) => bytes.length % (size * input.count) === 0)
    .map((type) => readRaw(bytes, type));
  const reading = readings.find(isPlausible) ?? readings[0];
  if (reading) return reading;
  const sizes = types
    .filter(({ name }) => name === own || name === 'uint8')
    .map(({ name, size }) => `${size * input.count} bytes of ${name}`)
    .join(' or ');
  throw invalid(
    `it is no array or text, and as raw values its ${bytes.length} bytes do not fit ${quote(input.name)}, which takes ${sizes || own}`,
  );
}

/** Decoding would be the easy half: only the user knows how the training scaled its pixels. */
function imageAdvice({ shape, type, name }: Tensor): string {
  const sizes = shape.slice(-3);
  const isChannelsFirst = sizes[0] <= 4 && sizes[2] > 4;
  const [height, width, channels] = isChannelsFirst ? [sizes[1], sizes[2], sizes[0]] : sizes;
  const mode = shape.length >= 3 && { 1: 'L', 3: 'RGB', 4: 'RGBA' }[channels];
  const wanted = `it is an image, and ${quote(name)} takes ${type.toLowerCase()} numbers in the shape ${formatShape(shape)}`;
  if (!mode) return `${wanted}; prepare it as the training did, and save that with np.save`;
  const load = `x = np.asarray(PIL.Image.open(path).convert("${mode}").resize((${width}, ${height})))`;
  const layout = isChannelsFirst && channels > 1 ? '.transpose(2, 0, 1)' : '';
  return `${wanted}. Load it with ${load}${layout}, scale x as the training did, and np.save("input.npy", x)`;
}

export interface FittedArray {
  /** The values for each run, as the tensor stores them. */
  runs: Float64Array[];
  /** Where in its file they are, and their type there. */
  reading: string;
  notes: string[];
}

function readingOf({ name, part, type }: InputArray, isRaw: boolean): string {
  const place = name === undefined ? part : `the array ${quote(name)}`;
  return [place, `as ${isRaw ? 'raw ' : ''}${type ?? 'numbers in text'}`].filter(Boolean).join(', ');
}

export function fitArray(input: Tensor, given: FileArray): FittedArray {
  const invalid: Invalid = (cause) => invalidInput(given.file, cause);
  if (given.form === 'image') throw invalid(imageAdvice(input));
  const whole = 'bytes' in given ? fromRaw(input, given.bytes, invalid) : given;
  const { withoutIndex } = whole;
  const array = withoutIndex && !shapeFits(input, whole) && shapeFits(input, withoutIndex) ? withoutIndex : whole;
  checkShape(input, array, invalid);
  checkType(input, array, invalid);
  const { values, type } = array;
  const isWidened = type !== undefined && !type.startsWith('float') && input.type.startsWith('FLOAT');
  return {
    runs: Array.from({ length: values.length / input.count }, (_, run) =>
      values.subarray(run * input.count, (run + 1) * input.count),
    ),
    reading: readingOf(array, given.form === 'raw'),
    notes: isWidened ? [`${quote(input.name)} takes floats, and got ${type} values as they are, without scaling.`] : [],
  };
}
