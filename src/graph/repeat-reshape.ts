import type { Emitter } from './emitter.js';
import type { Operator } from './operator.js';
import { builtinOptions } from './operator-options.js';
import { storedSizes } from './shape-arithmetic.js';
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
  const { kind, inputs, options } = operator;
  if (kind === 'EXPAND_DIMS') return emit.op(kind, [values, inputs[1]], spec);
  if (kind === 'SQUEEZE') return emitSqueeze(emit, values, squeezedAxes(operator), spec);
  const sizes = inputs[1]?.shape.length === 1 ? storedSizes(inputs[1]) : (options.newShape as number[] | undefined);
  const open = sizes?.length === spec.shape.length ? sizes.indexOf(-1) : -1;
  if (!sizes || open < 1) return emit.reshapeBatch(values, spec);
  return emit.op(kind, [values, emit.ints('shape', sizes.with(-1, lastSize(spec.shape)).with(open, -1))], spec);
}
