import { alongAxis } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { filterAxis, hasSpecialWeights, isHybrid } from '../../patterns/layers.js';
import { matchLowBitFilter } from '../../patterns/low-bit-filter.js';
import type { Scope } from '../conversion.js';

/** TFLite Micro's DEQUANTIZE knows only one scale, so several take CAST and MUL. */
function dequantized({ emit }: Scope, filter: Tensor, runtime: string): Tensor | undefined {
  const { scale, zeroPoint, quantizedDimension = 0 } = filter.quantization ?? {};
  if (!scale?.length || (scale.length > 1 && filter.shape[quantizedDimension] !== scale.length)) return undefined;
  if (scale.length === 1 || runtime === 'lce') return emit.map('DEQUANTIZE', filter, [], 'FLOAT32');
  if (zeroPoint?.some((zero) => zero !== 0n)) return undefined;
  const scales = emit.floats('scale', scale, alongAxis(filter.shape, quantizedDimension, scale.length));
  return emit.map('MUL', emit.map('CAST', filter, [], 'FLOAT32'), [scales]);
}

/**
 * Makes "dynamic-range" layers, which have int8 weights and float inputs, compute in float. TFLite Micro has no
 * kernels for them, and LCE's runtime gets the dense one wrong. The int8 tensors themselves stay as they are.
 */
export function dequantizeHybridLayers(scope: Scope): void {
  const { subgraph, emit, evaluator, conversion } = scope;
  const { runtime } = conversion.target;
  const floatFilters = new Map<Tensor, Tensor | undefined>();
  subgraph.rewrite((layer) => {
    const axis = isHybrid(layer) ? filterAxis(layer, 1) : undefined;
    const filter = layer.inputs[1];
    if (axis === undefined || !filter || !evaluator.stream(filter) || hasSpecialWeights(layer)) return;
    const runsAsItIs = runtime === 'lce' && layer.kind !== 'FULLY_CONNECTED' && layer.kind !== 'BATCH_MATMUL';
    if (runsAsItIs && !floatFilters.has(filter) && !matchLowBitFilter(filter, axis, evaluator)) return;
    emit.before(layer);
    const floats = floatFilters.get(filter) ?? dequantized(scope, filter, runtime);
    if (!floats) return;
    floatFilters.set(filter, floats);
    subgraph.setInput(layer, 1, floats);
    layer.code = undefined;
    conversion.notes.add(
      "Dynamic-range layers no longer round their inputs to int8, so each input differs from the original's by less than one step.",
    );
  });
}
