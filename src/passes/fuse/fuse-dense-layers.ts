import { lastSize } from '../../graph/shapes.js';
import { shapedLike, type Tensor, type TensorSpec } from '../../graph/tensor.js';
import { matchTwoLevel } from '../../patterns/signs.js';
import { hasExpressibleShape } from '../../patterns/structure.js';
import type { Window } from '../../patterns/window.js';
import type { Scope } from '../conversion.js';
import { emitSigns } from '../emit-signs.js';
import { rewriteEach } from '../pass.js';
import { declineLayer, emitBinaryConv, matchBinaryLayer, replaceLayer } from './binary-layer.js';
import { binaryFilterOf } from './binary-readers.js';
import { foldFlatten } from './channel-first-flatten.js';
import { asRowImage, emitRowImage, emitSequence } from './row-images.js';

const POINT: Window = { kernel: [1, 1], stride: [1, 1], dilation: [1, 1] };

type Convolve = (image: Tensor, spec: TensorSpec) => Tensor;

/** On a sequence or an image, whose sizes a program may change. */
function inPlace(scope: Scope, signs: Tensor, output: Tensor, convolve: Convolve): Tensor {
  if (output.shape.length === 4) return convolve(signs, shapedLike(output, 'FLOAT32'));
  return emitSequence(scope, convolve(emitRowImage(scope, signs), asRowImage(output)), output);
}

/** With each row as an image of one pixel. */
function byRows({ emit }: Scope, signs: Tensor, output: Tensor, convolve: Convolve): Tensor {
  const channels = lastSize(output.shape);
  const rows = output.count / channels;
  const pixels = (depth: number): TensorSpec => ({
    type: 'FLOAT32',
    shape: [rows, 1, 1, depth],
    signature: signs.isStatic ? undefined : [-1, 1, 1, depth],
  });
  const sums = convolve(emit.reshapeBatch(signs, pixels(signs.count / rows)), pixels(channels));
  return emit.reshapeBatch(sums, shapedLike(output, 'FLOAT32'));
}

/**
 * Makes each dense layer with binary weights and a two-valued input a 1×1 BinaryConv.
 *
 *     signs → TRANSPOSE → RESHAPE → FULLY_CONNECTED    becomes    signs → RESHAPE → BinaryConv → RESHAPE
 */
export function fuseDenseLayers(scope: Scope): void {
  const { emit } = scope;
  rewriteEach(scope, ['FULLY_CONNECTED', 'BATCH_MATMUL'], (operator) => {
    const { input, inputs, output } = operator;
    if (!binaryFilterOf(scope, operator)) return;
    if (inputs[1]?.shape.length !== 2) return 'its filter has a batch axis';
    if (operator.option('adjX')) return 'it transposes its input';
    const layer = matchBinaryLayer(scope, operator);
    if (!layer) return;
    const channels = layer.bias.length;
    const terms = layer.bits.length / channels;
    const rows = input.count / terms;
    const rank = output.shape.length;
    const keepsAxes = scope.conversion.target.canResize && (rank === 3 || rank === 4) && input.shape.length === rank;
    if (
      !Number.isInteger(rows) ||
      output.count !== rows * channels ||
      lastSize(output.shape) !== channels ||
      (keepsAxes ? lastSize(input.dynamicShape) !== terms : !hasExpressibleShape(output))
    ) {
      return declineLayer(scope, operator, 'its output has a shape that a constant RESHAPE cannot give');
    }
    layer.bits = foldFlatten(scope, operator, layer.bits, terms);
    // Dropping a TRANSPOSE changes the way from the signs to the layer.
    layer.input = matchTwoLevel(input, scope.evaluator) ?? layer.input;
    const geometry = { shape: [channels, 1, 1, terms], firstChannel: 0, window: POINT, padding: 'valid' as const };
    const convolve: Convolve = (image, spec) => emitBinaryConv(scope, layer, geometry, image, spec);
    const signs = emitSigns(emit, layer.input);
    replaceLayer(scope, operator, (keepsAxes ? inPlace : byRows)(scope, signs, output, convolve));
  });
}
