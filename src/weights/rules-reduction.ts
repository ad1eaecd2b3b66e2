import type { Kind } from '../graph/kinds.js';
import { elementCount, lastSize } from '../graph/shapes.js';
import { once } from '../once.js';
import type { Rule } from './rules.js';
import { broadcastRuns, CHUNK, forEachChunk, fromArray } from './stream.js';

/** Sums wrap around, and an unknown one stays so. */
const asInt32 = (sum: number): number => (Number.isNaN(sum) ? sum : sum | 0);

const reduceRule: Rule = {
  inputs: 2,
  evaluate({ operator, inputs: [input, axesStream], evaluator }) {
    const { kind, output } = operator;
    const rank = input.shape.length;
    const axes = evaluator.shortList(axesStream)?.map((axis) => (axis < 0 ? axis + rank : axis));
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
    const isLast = [-1, shape.length - 1].includes(evaluator.shortList(axis, 1)?.[0] ?? Number.NaN);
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
    const isLast = [-1, input.shape.length - 1].includes(evaluator.shortList(axis, 1)?.[0] ?? Number.NaN);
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

export const REDUCTION_RULES: [Kind, Rule][] = [
  ['CUMSUM', cumsumRule],
  ['ARG_MIN', extremeIndexRule],
  ['ARG_MAX', extremeIndexRule],
  ['MEAN', reduceRule],
  ['SUM', reduceRule],
  ['REDUCE_MAX', reduceRule],
  ['REDUCE_MIN', reduceRule],
];
