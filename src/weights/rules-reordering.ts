/** The operators that give a constant's values another shape or order. */
import { forEachTransposed } from '../bits/transpose.js';
import { invalidModel, quote } from '../errors.js';
import type { Kind } from '../graph/kinds.js';
import { elementCount, isPermutation } from '../graph/shapes.js';
import { once } from '../once.js';
import type { Rule } from './rules.js';
import { fromArray } from './stream.js';

/** Past this, only low-bit weights are transposed, and after packing. */
const MAX_TRANSPOSED = 1 << 22;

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
    const permutation = evaluator.shortList(axes);
    const count = elementCount(input.shape);
    if (!isPermutation(permutation, input.shape.length) || count > MAX_TRANSPOSED) return undefined;
    return fromArray(
      permutation.map((axis) => input.shape[axis]),
      () => {
        const values = evaluator.collect(input);
        const moved = evaluator.allocate(count);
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

export const REORDERING_RULES: [Kind, Rule][] = [
  ['RESHAPE', reshapeRule],
  ['SQUEEZE', reshapeRule],
  ['EXPAND_DIMS', reshapeRule],
  ['TRANSPOSE', transposeRule],
  ['DENSIFY', densifyRule],
  ['GATHER', gatherRule],
];
