import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { filterAxis, hasSpecialWeights } from '../../patterns/layers.js';
import { matchLowBitFilter } from '../../patterns/low-bit-filter.js';
import { verdictOn } from '../../runtimes/builtin-kernels.js';
import { dataOf, isRecurrent, weightPositions } from '../../runtimes/operands.js';
import { isBinary } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import { isFaulty, warnIfRepaired } from '../faulty-operators.js';
import { asInt8, emitScaled, isSubByte, releaseScales, scalingOf } from './integer-weights.js';

function dequantized(scope: Scope, weights: Tensor): Tensor | undefined {
  const { emit, evaluator, conversion } = scope;
  const scaling = scalingOf(scope, weights);
  if (!scaling) return undefined;
  if (weights.quantization?.details) {
    const integers = asInt8(scope, weights, { shape: scaling.shape, quantization: undefined });
    return integers && emit.reshape(emitScaled(emit, integers, scaling), { type: 'FLOAT32', shape: weights.shape });
  }
  const integers = isSubByte(weights) ? asInt8(scope, weights) : weights;
  if (!integers || !evaluator.stream(integers)) return undefined;
  const takesChannels = verdictOn(conversion.target.runtime, 'DEQUANTIZE', 'q8/channel>f32') === 'runs';
  return scaling.scales.length === 1 || takesChannels
    ? emit.map('DEQUANTIZE', integers, [], 'FLOAT32')
    : emitScaled(emit, integers, scaling);
}

/** A recurrent layer's peepholes are quantized with its matrices. */
function quantizedPositions(layer: Operator): number[] {
  const positions = isRecurrent(layer) ? [...layer.inputs.keys()] : weightPositions(layer);
  return positions.filter((position) => ['INT2', 'INT4', 'INT8'].includes(layer.inputs[position]?.type ?? ''));
}

/** Only a float layer can go onto an XNOR kernel, or read what LceDequantize expands. */
function needsFloats({ conversion: { target }, evaluator }: Scope, layer: Operator): boolean {
  const axis = target.binaryKernels && filterAxis(layer, 1);
  const match = axis === undefined ? undefined : matchLowBitFilter(layer.inputs[1] as Tensor, axis, evaluator);
  return match !== undefined && (target.expansion === 'lce' || isBinary(match.weights));
}

/**
 * Makes "dynamic-range" layers, which have integer weights and float inputs, compute in float where the runtime lacks
 * their kernel or gets it wrong. The weights stay stored as integers.
 *
 *     int8 → CONV_2D   becomes   int8 → DEQUANTIZE → CONV_2D   or   int8 → CAST → MUL → CONV_2D
 */
export function dequantizeHybridLayers(scope: Scope): void {
  const { subgraph, emit, conversion } = scope;
  const floatWeights = new Map<Tensor, Tensor>();
  subgraph.rewrite((layer) => {
    if (weightPositions(layer).length === 0 || dataOf(layer)?.type !== 'FLOAT32' || hasSpecialWeights(layer)) return;
    const positions = quantizedPositions(layer);
    const originals = positions.map((position) => layer.inputs[position] as Tensor);
    if (originals.length === 0) return;
    if (!floatWeights.has(originals[0]) && !isFaulty(scope, layer) && !needsFloats(scope, layer)) return;
    emit.before(layer);
    const floats = originals.map((weights) => floatWeights.get(weights) ?? dequantized(scope, weights));
    if (!floats.every((tensor) => tensor !== undefined)) return;
    warnIfRepaired(scope, layer);
    for (const [index, position] of positions.entries()) {
      floatWeights.set(originals[index], floats[index]);
      subgraph.setInput(layer, position, floats[index]);
      releaseScales(scope, originals[index]);
    }
    layer.code = undefined;
    conversion.notes.add(
      "Dynamic-range layers no longer round their inputs to int8, so each input differs from the original's by less than one step. " +
        'A binarization after them can amplify that.',
    );
  });
}
