/**
 * A float filter with a scale for each channel is in the arena twice, before and after its MUL. A dense layer's output
 * is far smaller than its filter, so the scale can go there instead, which rounds differently.
 *
 *     FULLY_CONNECTED(x, MUL(w, scale), bias)     becomes     FULLY_CONNECTED(x, w) → MUL scale → ADD bias
 */
import { sameElements } from '../../bits/views.js';
import type { Emitter } from '../../graph/emitter.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import { builtinOptions } from '../../graph/operator-options.js';
import type { Shape } from '../../graph/shapes.js';
import { shapedLike, Tensor } from '../../graph/tensor.js';
import { hasSpecialWeights } from '../../patterns/layers.js';
import type { Refusal } from '../pass.js';

const activationOf = (operator: Operator): number => operator.option('fusedActivationFunction');

function isFloats(tensor: Tensor | undefined, shape: Shape): tensor is Tensor {
  return tensor?.type === 'FLOAT32' && Boolean(tensor.constantData) && sameElements(tensor.shape, shape);
}

function isFloatDense(layer: Operator): boolean {
  if (layer.kind !== 'FULLY_CONNECTED' || !layer.hasOperands(2) || hasSpecialWeights(layer)) return false;
  const filter = layer.inputs[1] as Tensor;
  const { shape } = layer.output;
  const isFloat = [layer.input, filter, layer.output].every(({ type }) => type === 'FLOAT32');
  return isFloat && filter.shape.length === 2 && filter.shape[0] === shape.at(-1) && shape.length <= 4;
}

function reshaped(constant: Tensor, shape: Shape): Tensor {
  const tensor = new Tensor(constant.name, { type: constant.type, shape });
  tensor.buffer = constant.buffer;
  return tensor;
}

function emitDense(
  emit: Emitter,
  like: Operator,
  filter: Tensor,
  bias: Tensor | undefined,
  activation: number,
): Tensor {
  const output = emit.tensor('dense', shapedLike(like.output, 'FLOAT32'));
  const options = builtinOptions('FullyConnectedOptions', { ...like.options, fusedActivationFunction: activation });
  emit.operator('FULLY_CONNECTED', [like.input, filter, bias], [output], options);
  return output;
}

/** The MUL that gives a float dense layer its filter. */
function scalingOf(layer: Operator): Operator | undefined {
  return isFloatDense(layer) ? producedBy(layer.inputs[1], 'MUL', 2) : undefined;
}

/** Why the MUL before a dense layer's filter cannot go behind the layer. Undefined also where there is none. */
export function whyScaleStays(layer: Operator): Refusal | undefined {
  const scaling = scalingOf(layer);
  if (!scaling) return undefined;
  const { input, inputs, output: filter } = scaling;
  const bias = layer.inputs[2];
  if (!filter.soleConsumer) return 'its scaled filter has another reader';
  if (activationOf(scaling)) return 'its filter is scaled with an activation';
  if (!sameElements(input.shape, filter.shape)) return 'its scale gives the filter another shape';
  if (!isFloats(inputs[1], [filter.shape[0], 1])) return 'its scale is not one stored float for each channel';
  if (bias && !isFloats(bias, [filter.shape[0]])) return 'its bias is not one stored float for each channel';
  return undefined;
}

export function canMoveScale(layer: Operator): boolean {
  return scalingOf(layer) !== undefined && !whyScaleStays(layer);
}

/** Returns the layer without its scale. The old output stays, and is what `restoreScale` starts from. */
export function moveScale(emit: Emitter, layer: Operator): Operator {
  const [, filter, bias] = layer.inputs;
  const [unscaled, scale] = ((filter as Tensor).producer as Operator).inputs as Tensor[];
  const spec = shapedLike(layer.output, 'FLOAT32');
  const fusedActivationFunction = activationOf(layer);
  const dots = emitDense(emit.before(layer), layer, unscaled, undefined, 0);
  const scaled = emit.op('MUL', [dots, reshaped(scale, [scale.count])], spec, bias ? {} : { fusedActivationFunction });
  emit.redefine(layer.output, bias ? emit.op('ADD', [scaled, bias], spec, { fusedActivationFunction }) : scaled);
  const unscaledLayer = dots.producer as Operator;
  emit.subgraph.sweep();
  return unscaledLayer;
}

/** The reverse, where `output` is computed as `moveScale` leaves it. */
export function restoreScale(emit: Emitter, output: Tensor): Refusal | undefined {
  const adding = producedBy(output, 'ADD', 2);
  const scaling = producedBy(adding?.input ?? output, 'MUL', 2);
  const layer = scaling?.input.producer;
  if (!scaling || !layer || !isFloatDense(layer)) return undefined;
  const filter = layer.inputs[1] as Tensor;
  const scale = scaling.inputs[1];
  const bias = adding?.inputs[1];
  if (layer.inputs[2] || activationOf(layer)) return 'a bias or an activation comes before the scale';
  if (!isFloats(scale, [filter.shape[0]])) return 'its scale is not one stored float for each channel';
  if (adding && activationOf(scaling)) return 'an activation comes before the bias';
  if (adding && !isFloats(bias, scale.shape)) return 'its bias is not one stored float for each channel';
  if (!sameElements(output.shape, layer.output.shape)) return 'it has another shape than the layer';
  emit.before(adding ?? scaling);
  const scaled = emit.map('MUL', filter, [reshaped(scale, [scale.count, 1])]);
  emit.redefine(output, emitDense(emit, layer, scaled, bias, activationOf(adding ?? scaling)));
  return undefined;
}
