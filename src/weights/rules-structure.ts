import { forEachTransposed } from '../bits/transpose.js';
import { invalidModel, quote } from '../errors.js';
import type { Kind } from '../graph/kinds.js';
import { elementCount, lastSize, type Shape } from '../graph/shapes.js';
import { LIMITS } from '../limits.js';
import { once } from '../once.js';
import type { Evaluator } from './evaluator.js';
import type { Rule } from './rules.js';
import { broadcastRuns, CHUNK, forEachChunk, type Stream, type Values } from './stream.js';

/** Past this, only low-bit weights are transposed, and after packing. */
const MAX_TRANSPOSED = 1 << 22;

function fromArray(shape: Shape, compute: () => Float64Array): Values {
  const load = once(compute);
  return { shape, read: (start, out) => out.set(load().subarray(start, start + out.length)) };
}

export function shortList(stream: Stream, evaluator: Evaluator, most: number = LIMITS.rank): number[] | undefined {
  return elementCount(stream.shape) <= most && !stream.bounds ? [...evaluator.collect(stream)] : undefined;
}

export function isPermutation(axes: ArrayLike<number> | undefined, rank: number): axes is ArrayLike<number> {
  return (
    axes?.length === rank &&
    Array.from(axes)
      .sort((a, b) => a - b)
      .every((axis, index) => axis === index)
  );
}

const reshapeRule: Rule = {
  inputs: 1,
  evaluate: ({ operator: { output }, inputs: [input] }) =>
    output.isStatic && output.count === elementCount(input.shape)
      ? { shape: output.shape, read: input.read }
      : undefined,
};

const transposeRule: Rule = {
  inputs: 2,
  evaluate({ inputs: [input, axes], evaluator }) {
    const permutation = shortList(axes, evaluator);
    const count = elementCount(input.shape);
    if (!isPermutation(permutation, input.shape.length) || count > MAX_TRANSPOSED) return undefined;
    return fromArray(
      permutation.map((axis) => input.shape[axis]),
      () => {
        const [values, moved] = [evaluator.collect(input), evaluator.allocate(count)];
        forEachTransposed(input.shape, permutation, (from, to) => {
          moved[to] = values[from];
        });
        return moved;
      },
    );
  },
};

/** A sparse constant's stream has all its values already. */
const densifyRule: Rule = {
  inputs: 1,
  evaluate: ({ operator, inputs: [{ shape, read }] }) =>
    operator.input.type === operator.output.type ? { shape, read } : undefined,
};

const gatherRule: Rule = {
  inputs: 2,
  evaluate({ operator, inputs: [table, positions], evaluator, scratch }) {
    if (operator.option('axis') !== 0 || operator.option('batchDims') !== 0 || table.shape.length === 0)
      return undefined;
    const load = once(() => evaluator.collect(table));
    const rowLength = elementCount(table.shape.slice(1));
    return {
      shape: [...positions.shape, ...table.shape.slice(1)],
      origin: positions.origin,
      isPacked: positions.isPacked,
      read(start, out) {
        const values = load();
        const firstRow = Math.floor(start / rowLength);
        const rows = scratch(Math.ceil((start + out.length) / rowLength) - firstRow);
        positions.read(firstRow, rows);
        for (let row = 0, at = 0, column = start % rowLength; at < out.length; row++, column = 0) {
          if (rows[row] < 0 || rows[row] >= table.shape[0])
            throw invalidModel(`${quote(operator.output.name)} gathers a row out of range`);
          const offset = rows[row] * rowLength;
          while (column < rowLength && at < out.length) out[at++] = values[offset + column++] ?? Number.NaN;
        }
      },
    };
  },
};

/** Sums wrap around, and an unknown one stays so. */
const asInt32 = (sum: number): number => (Number.isNaN(sum) ? sum : sum | 0);

const reduceRule: Rule = {
  inputs: 2,
  evaluate({ operator, inputs: [input, axesStream], evaluator }) {
    const { kind, output } = operator;
    const rank = input.shape.length;
    const axes = shortList(axesStream, evaluator)?.map((axis) => (axis < 0 ? axis + rank : axis));
    const isFloat = output.type === 'FLOAT32';
    if (!axes || !(isFloat || (output.type === 'INT32' && kind === 'SUM'))) return undefined;
    const kept = input.shape.map((size, axis) => (axes.includes(axis) ? 1 : size));
    const shape = operator.option('keepDims') ? kept : input.shape.filter((_, axis) => !axes.includes(axis));
    const extreme = kind === 'REDUCE_MAX' ? Math.max : kind === 'REDUCE_MIN' ? Math.min : undefined;
    const reduced = fromArray(shape, () => {
      const totals = evaluator.allocate(elementCount(kept)).fill(extreme ? extreme() : 0);
      const forEachRun = broadcastRuns(kept, input.shape);
      evaluator.chargePass(input);
      forEachChunk(input, (chunk, start) =>
        forEachRun(start, chunk.length, (from, to, first, step) => {
          for (let at = from, index = first; at < to; at++, index += step) {
            const total = extreme ? extreme(totals[index], chunk[at]) : totals[index] + chunk[at];
            totals[index] = isFloat ? Math.fround(total) : asInt32(total);
          }
        }),
      );
      const terms = elementCount(input.shape) / totals.length;
      return kind === 'MEAN' ? totals.map((total) => Math.fround(total / terms)) : totals;
    });
    return { ...reduced, isRounded: input.isRounded || (isFloat && !extreme) };
  },
};

/** Running sums of integers along the last axis, which is how a mask gives the places of the values that it keeps. */
const cumsumRule: Rule = {
  inputs: 2,
  evaluate({ operator, inputs: [input, axis], evaluator, scratch }) {
    const { shape } = input;
    const isLast = [-1, shape.length - 1].includes(shortList(axis, evaluator, 1)?.[0] ?? Number.NaN);
    if (!isLast || operator.output.type !== 'INT32' || operator.option('exclusive') || operator.option('reverse'))
      return undefined;
    const length = lastSize(shape);
    const accumulate = (start: number, values: Float64Array, before: number): number => {
      let total = before;
      for (let at = 0, column = start % length; at < values.length; at++, column++) {
        if (column === length) column = 0;
        total = asInt32((column === 0 ? 0 : total) + values[at]);
        values[at] = total;
      }
      return total;
    };
    const beforeChunks = once(() => {
      const totals = [0];
      evaluator.chargePass(input);
      forEachChunk(input, (chunk, start) => totals.push(accumulate(start, chunk, totals[start / CHUNK])));
      return totals;
    });
    const totalBefore = (start: number): number => {
      const skipped = scratch(start % CHUNK);
      const from = start - skipped.length;
      evaluator.chargeSteps(skipped.length * input.cost);
      input.read(from, skipped);
      return accumulate(from, skipped, from === 0 ? 0 : beforeChunks()[from / CHUNK]);
    };
    let end = 0;
    let total = 0;
    return {
      shape,
      read(start, out) {
        if (start !== end) total = totalBefore(start);
        input.read(start, out);
        total = accumulate(start, out, total);
        end = start + out.length;
      },
    };
  },
};

/** The first extreme along the last axis, by which clustering picks each weight's centre. */
const extremeIndexRule: Rule = {
  inputs: 2,
  evaluate({ operator, inputs: [input, axis], evaluator, scratch }) {
    const length = lastSize(input.shape);
    const isLast = [-1, input.shape.length - 1].includes(shortList(axis, evaluator, 1)?.[0] ?? Number.NaN);
    if (!isLast || length > CHUNK || input.isRounded) return undefined;
    const sign = operator.kind === 'ARG_MAX' ? 1 : -1;
    return {
      shape: input.shape.slice(0, -1),
      cost: 1 + length * input.cost,
      read(start, out) {
        for (let at = 0; at < out.length; at++) {
          const row = scratch(length);
          input.read((start + at) * length, row);
          let best = 0;
          for (let index = 1; index < length; index++) if (sign * row[index] > sign * row[best]) best = index;
          out[at] = row.includes(Number.NaN) ? Number.NaN : best;
        }
      },
    };
  },
};

export const STRUCTURE_RULES: [Kind, Rule][] = [
  ['RESHAPE', reshapeRule],
  ['SQUEEZE', reshapeRule],
  ['EXPAND_DIMS', reshapeRule],
  ['TRANSPOSE', transposeRule],
  ['DENSIFY', densifyRule],
  ['GATHER', gatherRule],
  ['CUMSUM', cumsumRule],
  ['ARG_MIN', extremeIndexRule],
  ['ARG_MAX', extremeIndexRule],
  ['MEAN', reduceRule],
  ['SUM', reduceRule],
  ['REDUCE_MAX', reduceRule],
  ['REDUCE_MIN', reduceRule],
];
