import { viewAs } from '../../bits/views.js';
import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { lookupOf, weightAxis } from '../../patterns/layers.js';
import type { Scope } from '../conversion.js';
import { rewriteFaulty } from '../faulty-operators.js';
import { valuesOf } from '../lower/fold-constants.js';
import { whyExpandingDoesNotPay } from '../what-pays.js';
import { emitScaled, scalingOf } from './integer-weights.js';

/** What the two or three operators in the place of a DEQUANTIZE add to the file. */
const OPERATOR_BYTES = 400;
/** As many as the positive values of an int16 can tell apart. */
const MAX_TABLE_ENTRIES = 2 ** 15;

/** A form of the weights that the runtime can widen. `emit` gives their values as floats. */
interface SmallForm {
  bytes: number;
  emit(): Tensor;
}

function asScaledIntegers(scope: Scope, { input }: Operator): SmallForm | undefined {
  const scaling = scalingOf(scope, input);
  if (!scaling) return undefined;
  return {
    bytes: input.count + 4 * scaling.scales.length * (scaling.zeroPoints ? 2 : 1),
    emit: () => emitScaled(scope.emit, input, scaling),
  };
}

/** A float16 filter has a few thousand different values at most, however large it is. */
function asTableOfHalves(scope: Scope, { input, output }: Operator): SmallForm | undefined {
  const values = valuesOf(scope, output);
  if (!(values instanceof Float32Array)) return undefined;
  const positions = new Map<number, number>();
  const patterns = viewAs(Int32Array, values);
  for (const pattern of patterns) if (!positions.has(pattern)) positions.set(pattern, positions.size);
  if (positions.size > MAX_TABLE_ENTRIES) return undefined;
  const { emit } = scope;
  const { name, shape } = input;
  return {
    bytes: 2 * patterns.length + 4 * positions.size,
    emit() {
      const table = emit.constant('values', 'FLOAT32', [positions.size], Int32Array.from(positions.keys()));
      const indices = Int16Array.from(patterns, (pattern) => positions.get(pattern) as number);
      const widened = emit.map('CAST', emit.weights(name, { type: 'INT16', shape }, indices), [], 'INT32');
      return emit.op('GATHER', [table, widened], { type: 'FLOAT32', shape });
    },
  };
}

/** An embedding is no filter here: widening all of it for a few rows would move it into the arena. */
function isFilter(tensor: Tensor): boolean {
  const readsAsFilter = (reader: Operator): boolean =>
    weightAxis(reader, reader.inputs.indexOf(tensor)) !== undefined && !lookupOf(reader);
  return !tensor.pinned && tensor.consumers.size > 0 && [...tensor.consumers].every(readsAsFilter);
}

/**
 * Keeps a filter small in flash where TFLite Micro cannot dequantize it, and it would else be stored as float32. It is
 * widened directly before its first reader, to the same values.
 *
 *     int8 → DEQUANTIZE → layer        becomes     int8 → CAST → MUL by each channel's scale → layer
 *     float16 → DEQUANTIZE → layer     becomes     int16 → CAST → GATHER from its different values → layer
 */
export function keepWeightsSmall(scope: Scope): void {
  const { subgraph, emit, conversion } = scope;
  const steps = new Map(subgraph.operators.map((operator, step) => [operator, step]));
  rewriteFaulty(scope, ['DEQUANTIZE'], (dequantize) => {
    const { input, output } = dequantize;
    const formOf = { INT8: asScaledIntegers, FLOAT16: asTableOfHalves }[input.type];
    const form = input.constantData && output.type === 'FLOAT32' && isFilter(output) && formOf?.(scope, dequantize);
    if (!form) return undefined;
    const floats = { weightBytes: output.denseBytes, operatorBytes: 0, time: () => 0 };
    const small = { weightBytes: form.bytes, operatorBytes: OPERATOR_BYTES, time: () => output.count };
    if (whyExpandingDoesNotPay(conversion, floats, small)) return 'it would save too little against floats';
    const [first] = [...output.consumers].sort((a, b) => (steps.get(a) ?? 0) - (steps.get(b) ?? 0));
    emit.before(first);
    emit.redefine(output, form.emit());
    return undefined;
  });
}
