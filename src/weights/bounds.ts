/**
 * Runtimes differ in the last bits of TANH, POW and their kind. Values that come from those carry the interval in which
 * any runtime's lie, so that a step such as ROUND is evaluated only where all runtimes land on the same side of it.
 */
import { BINARIZE, type Kind } from '../graph/kinds.js';
import { clamp } from './arithmetic.js';
import type { Rule, RuleContext } from './rules.js';
import { type Bounds, CHUNK, forEachChunk, type Stream, type Values } from './stream.js';

/** Four to eight ulps. */
const KERNEL_ERROR = 2 ** -21;

const STEPS: readonly Kind[] = [
  'SIGN',
  'ROUND',
  'FLOOR',
  'CEIL',
  'CAST',
  'QUANTIZE',
  'FLOOR_DIV',
  'LESS',
  'LESS_EQUAL',
  'GREATER',
  'GREATER_EQUAL',
  BINARIZE,
];

/** What these give within an interval does not follow from its ends. */
const UNBOUNDED: readonly Kind[] = [
  'EQUAL',
  'NOT_EQUAL',
  'FLOOR_MOD',
  'SQUARED_DIFFERENCE',
  'ARG_MIN',
  'ARG_MAX',
  'CONCATENATION',
  'PACK',
];

/** Every other operator takes its extremes at the ends of its inputs' intervals. */
const TURNS_AT_ZERO: readonly Kind[] = ['ABS', 'SQUARE', 'DIV', 'FLOOR_DIV', 'PRELU', 'LEAKY_RELU', 'POW', 'CAST'];

function nearestToZero(input: Stream, [low, high]: Bounds): Stream {
  const other = new Float64Array(CHUNK);
  const read: Values['read'] = (start, out) => {
    low.read(start, out);
    high.read(start, other.subarray(0, out.length));
    for (let at = 0; at < out.length; at++) out[at] = clamp(0, [out[at], other[at]]);
  };
  return { ...input, read };
}

/** Each combination of the inputs' extremes. */
function cornersOf({ inputs, operator }: RuleContext): Stream[][] {
  return inputs.reduce<Stream[][]>(
    (corners, input) => {
      const { bounds } = input;
      const extremes = bounds ? bounds.map(({ read }) => ({ ...input, read })) : [input];
      if (bounds && TURNS_AT_ZERO.includes(operator.kind)) extremes.push(nearestToZero(input, bounds));
      return corners.flatMap((corner) => extremes.map((extreme) => [...corner, extreme]));
    },
    [[]],
  );
}

/** Both ends of a chunk are worked out together and kept, or each operator would double the work of the one before. */
function envelope(corners: Values[], error: number): Bounds {
  const [low, high, corner] = [0, 1, 2].map(() => new Float64Array(CHUNK));
  let known = '';
  const load = (start: number, length: number): void => {
    if (known === `${start} ${length}`) return;
    low.fill(Infinity);
    high.fill(-Infinity);
    for (const { read } of corners) {
      read(start, corner.subarray(0, length));
      for (let at = 0; at < length; at++) {
        const margin = error && error * Math.abs(corner[at]);
        low[at] = Math.min(low[at], corner[at] - margin);
        high[at] = Math.max(high[at], corner[at] + margin);
      }
    }
    known = `${start} ${length}`;
  };
  const end = (values: Float64Array): Values => ({
    shape: corners[0].shape,
    read(start, out) {
      load(start, out.length);
      out.set(values.subarray(0, out.length));
    },
  });
  return [end(low), end(high)];
}

function isCertain([low, high]: Bounds): boolean {
  const other = new Float64Array(CHUNK);
  let isSame = true;
  forEachChunk(low, (chunk, start) => {
    high.read(start, other.subarray(0, chunk.length));
    isSame &&= chunk.every((value, at) => value === other[at]);
  });
  return isSame;
}

/** `stream` is what `rule` gives in `context`. Undefined for a step that runtimes may take differently. */
export function withBounds(stream: Stream, rule: Rule, context: RuleContext): Stream | undefined {
  const { operator, inputs, evaluator } = context;
  const isApproximate = Boolean(rule.isApproximate?.(context));
  if (!isApproximate && !inputs.some(({ bounds }) => bounds)) return stream;
  if (UNBOUNDED.includes(operator.kind)) return undefined;
  const corners = cornersOf(context).map((corner) => rule.evaluate({ ...context, inputs: corner }));
  if (!corners.every((corner) => corner !== undefined)) return undefined;
  evaluator.chargeSteps(8 * CHUNK);
  const bounds = envelope(corners, isApproximate ? KERNEL_ERROR : 0);
  if (!STEPS.includes(operator.kind)) return { ...stream, bounds };
  evaluator.chargePass(stream);
  return isCertain(bounds) ? stream : undefined;
}
