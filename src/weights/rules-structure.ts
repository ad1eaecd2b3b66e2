import { forEachTransposed } from '../bits/transpose.js';
import { invalidModel, quote } from '../errors.js';
import type { Kind } from '../graph/kinds.js';
import { elementCount, lastSize, type Shape, withLastSize } from '../graph/shapes.js';
import { LIMITS } from '../limits.js';
import { once } from '../once.js';
import type { Evaluator } from './evaluator.js';
import type { Rule } from './rules.js';
import { broadcastRuns, forEachChunk, type Stream, type Values } from './stream.js';

/** Past this, only low-bit weights are transposed, and after packing. */
const MAX_TRANSPOSED = 1 << 22;

function fromArray(shape: Shape, compute: () => Float64Array): Values {
  const load = once(compute);
  return { shape, read: (start, out) => out.set(load().subarray(start, start + out.length)) };
}

function shortList(stream: Stream, evaluator: Evaluator): number[] | undefined {
  return elementCount(stream.shape) <= LIMITS.rank ? [...evaluator.collect(stream)] : undefined;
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

/** Only the start of a vector or of each row, which is how an expansion drops a last word's unused bits. */
const sliceRule: Rule = {
  inputs: 3,
  evaluate({ inputs: [input, ...bounds], evaluator }) {
    const [begin, sizes] = bounds.map((bound) => shortList(bound, evaluator));
    const rank = input.shape.length;
    if (begin?.length !== rank || sizes?.length !== rank || begin.some((start) => start !== 0)) return undefined;
    const [held, kept] = [lastSize(input.shape), lastSize(sizes)];
    if (kept > held || !(rank === 1 || (rank === 2 && sizes[0] === -1))) return undefined;
    return {
      shape: withLastSize(input.shape, kept),
      read(start, out) {
        for (let done = 0; done < out.length; ) {
          const column = (start + done) % kept;
          const part = out.subarray(done, done + kept - column);
          input.read(Math.floor((start + done) / kept) * held + column, part);
          done += part.length;
        }
      },
    };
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
          if (!(rows[row] >= 0 && rows[row] < table.shape[0]))
            throw invalidModel(`${quote(operator.output.name)} gathers a row out of range`);
          const offset = rows[row] * rowLength;
          while (column < rowLength && at < out.length) out[at++] = values[offset + column++];
        }
      },
    };
  },
};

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
            totals[index] = isFloat ? Math.fround(total) : total | 0;
          }
        }),
      );
      const terms = elementCount(input.shape) / totals.length;
      return kind === 'MEAN' ? totals.map((total) => Math.fround(total / terms)) : totals;
    });
    return { ...reduced, isRounded: input.isRounded || (isFloat && !extreme) };
  },
};

export const STRUCTURE_RULES: [Kind, Rule][] = [
  ['RESHAPE', reshapeRule],
  ['SQUEEZE', reshapeRule],
  ['EXPAND_DIMS', reshapeRule],
  ['TRANSPOSE', transposeRule],
  ['SLICE', sliceRule],
  ['DENSIFY', densifyRule],
  ['GATHER', gatherRule],
  ['MEAN', reduceRule],
  ['SUM', reduceRule],
  ['REDUCE_MAX', reduceRule],
  ['REDUCE_MIN', reduceRule],
];
