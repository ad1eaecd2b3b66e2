import { lastSize } from '../../graph/shapes.js';
import { shapedLike, type TensorSpec } from '../../graph/tensor.js';
import { matchTwoLevel } from '../../patterns/signs.js';
import { hasExpressibleShape } from '../../patterns/structure.js';
import type { Window } from '../../patterns/window.js';
import type { Scope } from '../conversion.js';
import { emitSigns } from '../emit-signs.js';
import { rewriteEach } from '../pass.js';
import { declineLayer, emitBinaryConv, matchBinaryLayer, replaceLayer } from './binary-layer.js';
import { foldFlatten } from './channel-first-flatten.js';

const POINT: Window = { kernel: [1, 1], stride: [1, 1], dilation: [1, 1] };

/**
 * Makes each dense layer with binary weights and a two-valued input a 1×1 BinaryConv.
 *
 *     signs → TRANSPOSE → RESHAPE → FULLY_CONNECTED    becomes    signs → RESHAPE → BinaryConv → RESHAPE
 */
export function fuseDenseLayers(scope: Scope): void {
  const { emit } = scope;
  rewriteEach(scope, ['FULLY_CONNECTED', 'BATCH_MATMUL'], (operator) => {
    const { input, inputs, output } = operator;
    const layer =
      inputs[1]?.shape.length === 2 && !operator.option('adjX') ? matchBinaryLayer(scope, operator) : undefined;
    if (!layer) return;
    const channels = layer.bias.length;
    const terms = layer.bits.length / channels;
    const rows = input.count / terms;
    if (
      !Number.isInteger(rows) ||
      output.count !== rows * channels ||
      lastSize(output.shape) !== channels ||
      !hasExpressibleShape(output)
    ) {
      return declineLayer(layer.filter, 'its output has a shape that a constant RESHAPE cannot give');
    }
    layer.bits = foldFlatten(scope, operator, layer.bits, terms);
    // Dropping a TRANSPOSE changes the way from the signs to the layer.
    layer.input = matchTwoLevel(input, scope.evaluator) ?? layer.input;
    const pixels = (depth: number): TensorSpec => {
      return { type: 'FLOAT32', shape: [rows, 1, 1, depth], signature: input.isStatic ? undefined : [-1, 1, 1, depth] };
    };
    const signs = emit.reshapeBatch(emitSigns(emit, layer.input), pixels(terms));
    const geometry = { shape: [channels, 1, 1, terms], firstChannel: 0, window: POINT, padding: 'valid' as const };
    const result = emitBinaryConv(scope, layer, geometry, signs, pixels(channels));
    replaceLayer(scope, operator, emit.reshapeBatch(result, shapedLike(output, 'FLOAT32')));
  });
}
