/** The values of one tensor, for `inspect --tensor`. */
import { readField, wordCount } from '../bits/fields.js';
import { readHighBitFirst } from '../bits/layouts.js';
import { readTrit, tritWordCount } from '../bits/trits.js';
import { halfToFloat, viewAs } from '../bits/views.js';
import { invalidOption, ModelError, quote } from '../errors.js';
import { hasRows, isBase3 } from '../graph/labels.js';
import { readModel } from '../graph/read-model.js';
import { ARRAY_TYPES, elementCount, lastSize, type Shape } from '../graph/shapes.js';
import type { PackedLabel } from '../graph/tensor.js';
import { expandInto } from '../weights/low-bit.js';
import { surveyFilters } from './survey-filters.js';

export interface TensorValues {
  shape: Shape;
  at(index: number): number | bigint;
  /** Whether to print only the digits that a float32 has. */
  isSingle?: boolean;
}

function labelledValues(data: Uint8Array, { bits, layout, logicalShape, meaning }: PackedLabel): TensorValues {
  const words = viewAs(Int32Array, data);
  const rowLength = lastSize(logicalShape);
  const rowWords = isBase3(layout) ? tritWordCount(rowLength) : wordCount(rowLength, bits);
  const field = (index: number): number => {
    if (layout === 'tight-high-bit-first') return readHighBitFirst(data, index, bits);
    const [word, at] = hasRows(layout) ? [Math.floor(index / rowLength) * rowWords, index % rowLength] : [0, index];
    return isBase3(layout) ? readTrit(data.subarray(4 * word), at) : readField(words, 32 * word + at * bits, bits);
  };
  return { shape: logicalShape, at: meaning === 'signs' ? (index) => 1 - 2 * field(index) : field };
}

/** Signs come as ±1, palette indices and masks as the weights that they stand for, and quantized values as stored. */
export function tensorValues(bytes: Uint8Array, name: string): TensorValues {
  const model = readModel(bytes);
  const named = model.tensors.filter((tensor) => tensor.name === name);
  const tensor = named.find(({ data }) => data) ?? named[0];
  if (!tensor) throw invalidOption(`No tensor is named ${quote(name)}; "inspect --json" lists the full names.`);
  if (!tensor.data) throw invalidOption(`${quote(name)} is an activation, so the file holds no values for it.`);
  const { constantData: data, label, shape, type } = tensor;
  if (data && label) {
    const filters = ['palette', 'mask'].includes(label.meaning)
      ? [...surveyFilters(model, bytes.length).filters.values()]
      : [];
    const weights = filters.find((filter) => filter.name === name)?.weights;
    if (!weights) return labelledValues(data, label);
    const values = new Float32Array(weights.indices.length);
    expandInto(weights, values);
    return { shape: weights.shape, at: (index) => values[index], isSingle: true };
  }
  const Type = { ...ARRAY_TYPES, FLOAT16: Uint16Array, INT64: BigInt64Array, UINT64: BigUint64Array }[type];
  if (!data || !Type)
    throw new ModelError('UNSUPPORTED', `${quote(name)} does not hold plain numbers, so it cannot be printed.`);
  const values = viewAs<ArrayLike<number | bigint>>(Type, data);
  const at = (index: number): number | bigint =>
    type === 'FLOAT16' ? halfToFloat(Number(values[index])) : values[index];
  return { shape, at, isSingle: type === 'FLOAT32' || type === 'FLOAT16' };
}

/** The fewest digits that read back as the same float32. */
function shortestSingle(value: number): string {
  for (let digits = 1; digits < 9 && !Number.isInteger(value); digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return String(rounded);
  }
  return Object.is(value, -0) ? '-0' : String(Number.isInteger(value) ? value : Number(value.toPrecision(9)));
}

/** A bracketed array with one row to a line, in pieces, since it can be larger than a string may be. */
export function* bracketed({ shape, at, isSingle }: TensorValues, nonFinite?: string): Generator<string> {
  const spans = shape.map((_, axis) => elementCount(shape.slice(axis)));
  const count = spans[0] ?? 1;
  let piece = '['.repeat(shape.length);
  for (let index = 0; index < count; index++) {
    const opened = index === 0 ? 0 : spans.filter((span) => index % span === 0).length;
    if (opened > 0) piece += `${']'.repeat(opened)},\n${' '.repeat(shape.length - opened)}${'['.repeat(opened)}`;
    else if (index > 0) piece += ', ';
    const value = at(index);
    if (typeof value === 'number' && !Number.isFinite(value)) piece += nonFinite ?? value;
    else piece += isSingle ? shortestSingle(Number(value)) : value;
    if (piece.length < 1 << 16) continue;
    yield piece;
    piece = '';
  }
  yield piece + ']'.repeat(shape.length);
}
