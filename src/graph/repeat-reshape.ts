import { TENSOR_TYPES } from '../format/tflite-tables.js';
import type { Emitter } from './emitter.js';
import type { Operator } from './operator.js';
import { builtinOptions } from './operator-options.js';
import { requestedSizes, storedSizes } from './shape-arithmetic.js';
import { lastSize } from './shapes.js';
import type { Tensor, TensorSpec } from './tensor.js';

/** The axes that a SQUEEZE drops. */
function squeezedAxes({ input, options }: Operator): number[] {
  const named = (options.squeezeDims ?? []) as number[];
  return named.length > 0 ? [...named] : input.shape.flatMap((size, axis) => (size === 1 ? axis : []));
}

/** Whether a SQUEEZE or an EXPAND_DIMS leaves the last axis the last. */
export function keepsLastAxis(operator: Operator): boolean {
  const { kind, input, inputs } = operator;
  const rank = input.shape.length;
  if (kind === 'SQUEEZE') return !squeezedAxes(operator).some((axis) => axis === -1 || axis === rank - 1);
  const axis = inputs[1] && storedSizes(inputs[1])?.[0];
  return axis !== undefined && axis !== -1 && axis !== rank;
}

export function emitSqueeze(emit: Emitter, values: Tensor, squeezeDims: number[], spec: TensorSpec): Tensor {
  const output = emit.tensor('squeeze', spec);
  emit.operator('SQUEEZE', [values], [output], builtinOptions('SqueezeOptions', { squeezeDims }));
  return output;
}

/**
 * Does to `values` what a RESHAPE, SQUEEZE or EXPAND_DIMS does to its input, whatever size a program gives that input.
 * The last size in `spec` may differ from the operator's, as that of packed words does.
 */
export function repeatReshape(emit: Emitter, operator: Operator, values: Tensor, spec: TensorSpec): Tensor {
  const { kind, inputs } = operator;
  if (kind === 'EXPAND_DIMS') return emit.op(kind, [values, inputs[1]], spec);
  if (kind === 'SQUEEZE') return emitSqueeze(emit, values, squeezedAxes(operator), spec);
  const sizes = requestedSizes(operator);
  const open = sizes?.length === spec.shape.length ? sizes.indexOf(-1) : -1;
  if (!sizes || open < 1) return emit.reshapeBatch(values, spec);
  return emit.op(kind, [values, emit.ints('shape', sizes.with(-1, lastSize(spec.shape)).with(open, -1))], spec);
}

/** Gives rows of values the sizes that `like` has when the model runs, along every axis of `spec` but the last. */
export function reshapeRowsLike(emit: Emitter, rows: Tensor, like: Tensor, spec: TensorSpec): Tensor {
  const vector = (length: number): TensorSpec => ({ type: 'INT32', shape: [length] });
  const rank = spec.shape.length;
  const all = emit.op('SHAPE', [like], vector(like.shape.length), { outType: TENSOR_TYPES.indexOf('INT32') });
  const bounds = (): Tensor[] => [0, rank - 1, 1].map((bound) => emit.ints('bounds', [bound]));
  const leading = like.shape.length < rank ? all : emit.op('STRIDED_SLICE', [all, ...bounds()], vector(rank - 1));
  const shape = emit.op('CONCATENATION', [leading, emit.ints('shape', [lastSize(spec.shape)])], vector(rank));
  return emit.op('RESHAPE', [rows, shape], spec);
}
