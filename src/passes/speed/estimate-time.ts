/** How long one run of a model takes on LiteRT or LCE, in nanoseconds on one core, from its operators alone. */
import { BITPACK_LAYER, type Kind, LCE_BCONV, LCE_KINDS } from '../../graph/kinds.js';
import type { Model } from '../../graph/model.js';
import type { Operator } from '../../graph/operator.js';
import { readPackedLayer } from '../../graph/packed-layer.js';
import { elementCount } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { isLayer } from '../../patterns/layers.js';
import type { TargetDefinition } from '../../targets.js';
import { operatorsOfEachRun } from './expanded-tensors.js';
import { packedLayerTime } from './packed-layer-time.js';
import { copyTime, multiplyAdds, operatorTime, typicalShape } from './run-time.js';

/** Handing over the inputs and outputs. */
export const PER_CALL = 2500;
/** What a layer with int8 weights takes, over what it takes in float. On one row, its time goes by its bytes. */
const INT8_SHARE = { oneRow: 0.25, moreRows: 0.6 };
/** For each product of two bits, on LCE's kernels and on those of our delegate. */
const PER_XNOR = { lce: 0.017, delegate: 0.002 };
/** They take as long for fewer places of the output. */
const LEAST_XNOR_PLACES = 3;
/** For each value, in the kernels that take one at a time. Arithmetic on int32 is among them. */
const PER_SCALAR_VALUE = 1;
const SCALAR_KERNELS: readonly Kind[] = ['SIGN', 'SELECT', 'SELECT_V2'];
const ARITHMETIC: readonly Kind[] = ['ADD', 'MUL', 'SUM', 'CUMSUM'];

/** The stored constant that a filter is, or that XNNPACK widens into it as it loads the model. */
export function storedForm(filter: Tensor | undefined): Tensor | undefined {
  let tensor = filter;
  for (const kind of ['DEQUANTIZE', 'DENSIFY']) if (tensor?.producer?.kind === kind) tensor = tensor.producer.inputs[0];
  return tensor?.data ? tensor : undefined;
}

/** LCE's interpreter has no XNNPACK. A model without LCE's operators is better off on LiteRT. */
function runsWithoutXnnpack({ operators }: Model, { runtime }: TargetDefinition): boolean {
  return runtime === 'lce' && operators.some(({ kind }) => LCE_KINDS.has(kind));
}

function placesOf({ output }: Operator): number {
  return elementCount(typicalShape(output).slice(0, -1));
}

/** For a binary layer, whether it is an LceBconv2d already or still a float layer. */
export function xnorTime(layer: Operator, kernels: keyof typeof PER_XNOR): number {
  return multiplyAdds(layer) * PER_XNOR[kernels] * Math.max(1, LEAST_XNOR_PLACES / placesOf(layer));
}

/** `isStored` takes a layer's filter for a stored one, whatever computes it now. */
export function timeOf(operator: Operator, hasXnnpack: boolean, isStored = false): number {
  const { kind, inputs, output } = operator;
  if (!output || kind === 'VAR_HANDLE' || storedForm(output)) return 0;
  if (kind === LCE_BCONV) return xnorTime(operator, hasXnnpack ? 'delegate' : 'lce');
  if (kind === BITPACK_LAYER) return packedLayerTime(readPackedLayer(operator), typicalShape(output));
  if (kind === 'READ_VARIABLE') {
    const isReadInPlace = output.soleConsumer?.kind === 'BATCH_MATMUL';
    return isReadInPlace ? 0 : copyTime(output) * (output.type === 'INT8' ? INT8_SHARE.oneRow : 1);
  }
  const time = operatorTime(operator, hasXnnpack && (isStored || storedForm(inputs[1]) !== undefined));
  if (isLayer(operator) && inputs[1]?.type !== 'FLOAT32')
    return time * (placesOf(operator) === 1 ? INT8_SHARE.oneRow : INT8_SHARE.moreRows);
  const isScalar = SCALAR_KERNELS.includes(kind) || (output.type === 'INT32' && ARITHMETIC.includes(kind));
  return isScalar ? time + PER_SCALAR_VALUE * elementCount(typicalShape(inputs[0])) : time;
}

/** Each branch and each loop's body counts once. */
export function estimateTime(model: Model, target: TargetDefinition): number {
  const hasXnnpack = !runsWithoutXnnpack(model, target);
  return operatorsOfEachRun(model).reduce((time, operator) => time + (timeOf(operator, hasXnnpack) || 0), PER_CALL);
}
