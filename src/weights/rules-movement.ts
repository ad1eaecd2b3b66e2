/** The operators that cut, pad, repeat and join constants. */
import type { Kind } from '../graph/kinds.js';
import { broadcastShapes, elementCount, lastSize, type Shape } from '../graph/shapes.js';
import { slicedAxes } from '../graph/strided-slice.js';
import { LIMITS } from '../limits.js';
import type { Rule, RuleContext } from './rules.js';
import type { Stream, Values } from './stream.js';

/** For each index of one of the output's axes, that of the input's. One out of range stands for padding. */
interface AxisMap {
  size: number;
  from(index: number): number;
}

const shifted = (size: number, by: number): AxisMap => ({ size, from: (index) => index + by });

/** `input` with each axis mapped on its own. Neighbours along the last axis are read together. */
function picked(input: Values, axes: AxisMap[], padding = 0): Values {
  const shape = axes.map(({ size }) => size);
  const width = lastSize(input.shape);
  const { size: length, from } = axes.at(-1) ?? shifted(1, 0);
  const startOfRow = (row: number): number => {
    let start = 0;
    for (let axis = axes.length - 2, stride = width, rest = row; axis >= 0; stride *= input.shape[axis--]) {
      const index = axes[axis].from(rest % shape[axis]);
      if (!(index >= 0 && index < input.shape[axis])) return Number.NaN;
      start += index * stride;
      rest = Math.floor(rest / shape[axis]);
    }
    return start;
  };
  return {
    shape,
    read(start, out) {
      for (let done = 0; done < out.length; ) {
        const column = (start + done) % length;
        const row = startOfRow(Math.floor((start + done) / length));
        const first = from(column);
        if (!(row >= 0 && first >= 0 && first < width)) {
          out[done++] = padding;
          continue;
        }
        const most = Math.min(out.length - done, length - column, width - first);
        let run = 1;
        while (run < most && from(column + run) === first + run) run++;
        input.read(row + first, out.subarray(done, done + run));
        done += run;
      }
    },
  };
}

/** A rule whose inputs after the first are short lists of numbers. */
function withLists(
  inputs: number,
  evaluate: (input: Stream, lists: number[][], context: RuleContext) => Values | undefined,
): Rule {
  return {
    inputs,
    evaluate(context) {
      const [input, ...others] = context.inputs;
      const lists = others.map((other) => context.evaluator.shortList(other, 2 * LIMITS.rank));
      return lists.includes(undefined) ? undefined : evaluate(input, lists as number[][], context);
    },
  };
}

const sliceRule = withLists(3, (input, [begins, sizes]) => {
  const { shape } = input;
  if (begins.length !== shape.length || sizes.length !== shape.length) return undefined;
  const axes = sizes.map((size, axis) => shifted(size === -1 ? shape[axis] - begins[axis] : size, begins[axis]));
  return axes.every(({ size }, axis) => begins[axis] >= 0 && begins[axis] + size <= shape[axis])
    ? picked(input, axes)
    : undefined;
});

const stridedSliceRule = withLists(4, (input, lists, { operator }) => {
  const isWhole = lists.every(({ length }) => length === lists[0].length) && !lists[2].includes(0);
  const axes = isWhole ? slicedAxes(operator, input.shape, [undefined, ...lists]) : undefined;
  const own = axes?.filter(({ isNew }) => !isNew);
  if (!axes || !own?.every(({ start }, axis) => start >= 0 && start < input.shape[axis])) return undefined;
  const { read } = picked(
    input,
    own.map(({ start, size, stride }) => ({ size, from: (index) => start + index * stride })),
  );
  return { shape: axes.filter(({ isDropped }) => !isDropped).map(({ size }) => size), read };
});

function padded(input: Stream, [amounts, [value] = [0]]: number[][], { operator }: RuleContext): Values | undefined {
  const { shape } = input;
  // A quantized tensor is padded with its zero point.
  if (amounts.length !== 2 * shape.length || amounts.some((amount) => amount < 0) || operator.input.isQuantized)
    return undefined;
  const axes = shape.map((size, axis) => shifted(amounts[2 * axis] + size + amounts[2 * axis + 1], -amounts[2 * axis]));
  return picked(input, axes, value);
}

function repeated({ shape, read }: Stream, sizes: Shape): Values {
  const own = sizes.map((_, axis) => shape[axis + shape.length - sizes.length] ?? 1);
  return picked(
    { shape: own, read },
    sizes.map((size, axis) => ({ size, from: (index) => index % own[axis] })),
  );
}

const tileRule = withLists(2, (input, [counts]) =>
  counts.length === input.shape.length
    ? repeated(
        input,
        counts.map((count, axis) => count * input.shape[axis]),
      )
    : undefined,
);

const broadcastRule = withLists(2, (input, [sizes]) =>
  `${broadcastShapes(input.shape, sizes)}` === `${sizes}` ? repeated(input, sizes) : undefined,
);

const reverseRule = withLists(2, (input, [axes]) => {
  const rank = input.shape.length;
  if (!axes.every((axis) => axis >= -rank && axis < rank)) return undefined;
  const isReversed = (axis: number): boolean => axes.includes(axis) || axes.includes(axis - rank);
  return picked(
    input,
    input.shape.map((size, axis) =>
      isReversed(axis) ? { size, from: (index) => size - 1 - index } : shifted(size, 0),
    ),
  );
});

/** The inputs side by side along `axis`, where `shapes` are theirs with that axis in. */
function joined({ operator, inputs }: RuleContext, shapes: Shape[], axis: number): Values | undefined {
  const [first] = shapes;
  const stepsOf = (tensor = operator.output): string =>
    `${tensor.type} ${tensor.quantization?.scale ?? ''} ${tensor.quantization?.zeroPoint ?? ''}`;
  if (!(axis >= 0 && axis < first.length) || operator.inputs.some((input) => stepsOf(input) !== stepsOf()))
    return undefined;
  if (shapes.some((shape) => `${shape.with(axis, 0)}` !== `${first.with(axis, 0)}`)) return undefined;
  const runs = shapes.map((shape) => elementCount(shape.slice(axis)));
  const period = runs.reduce((sum, run) => sum + run, 0);
  return {
    shape: first.with(axis, period / elementCount(first.slice(axis + 1))),
    read(start, out) {
      for (let done = 0; done < out.length; ) {
        let within = (start + done) % period;
        let piece = 0;
        while (within >= runs[piece]) within -= runs[piece++];
        const part = out.subarray(done, done + runs[piece] - within);
        inputs[piece].read(Math.floor((start + done) / period) * runs[piece] + within, part);
        done += part.length;
      }
    },
  };
}

const concatenationRule: Rule = {
  inputs: 'all',
  evaluate(context) {
    const { operator, inputs } = context;
    const rank = inputs[0].shape.length;
    const axis = operator.option('axis');
    if (operator.option('fusedActivationFunction') || inputs.some(({ shape }) => shape.length !== rank))
      return undefined;
    const shapes = inputs.map(({ shape }) => shape);
    return joined(context, shapes, axis < 0 ? axis + rank : axis);
  },
};

const packRule: Rule = {
  inputs: 'all',
  evaluate(context) {
    const { operator, inputs } = context;
    const rank = inputs[0].shape.length;
    const given = operator.option('axis');
    const axis = given < 0 ? given + rank + 1 : given;
    if (inputs.some(({ shape }) => shape.length !== rank)) return undefined;
    const shapes = inputs.map(({ shape }) => shape.toSpliced(axis, 0, 1));
    return joined(context, shapes, axis);
  },
};

export const MOVEMENT_RULES: [Kind, Rule][] = [
  ['SLICE', sliceRule],
  ['STRIDED_SLICE', stridedSliceRule],
  ['PAD', withLists(2, padded)],
  ['PADV2', withLists(3, padded)],
  ['TILE', tileRule],
  ['BROADCAST_TO', broadcastRule],
  ['REVERSE_V2', reverseRule],
  ['CONCATENATION', concatenationRule],
  ['PACK', packRule],
];
