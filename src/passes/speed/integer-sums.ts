/**
 * A dense layer on one row reads each weight once, so its time goes by its filter's bytes. Where its weights and its
 * inputs are signs, int8 holds them in a quarter of those, and the sums are exact.
 */
import { Activation, type QuantizationTable } from '../../format/tflite-tables.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import { elementCount } from '../../graph/shapes.js';
import { Tensor } from '../../graph/tensor.js';
import { matchBinarization } from '../../patterns/binarization.js';
import { isSigns } from '../../patterns/signs.js';
import { isBinary, UNIT_SCALE } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import type { LiftedFilter } from '../lifted-filter.js';
import type { Expanded, Expansion } from '../lower/lower-filters.js';
import { rewriteEach } from '../pass.js';
import { type FloatLayer, isConvolution, isWellFormed, matchFloatLayer, plainForm } from './float-layer.js';
import { emitForm, floats, isForm, type OperatorSpec, step } from './form.js';
import { addBias, biasAndActivationOf } from './product-forms.js';
import { typicalShape } from './run-time.js';

/** For fewer weights, the four further operators take longer than they save. */
const LEAST_WEIGHTS = 8192;
/** Longer sums, which are not yet scaled down, could overflow on a float16 delegate. */
const MOST_TERMS = 65504;

const WHOLE_STEPS: QuantizationTable = { scale: UNIT_SCALE, zeroPoint: BigInt64Array.of(0n), quantizedDimension: 0 };

/** The whole numbers that the sums are within a rounding error of. LiteRT's reference kernels lack ROUND. */
function floored(sums: OperatorSpec): OperatorSpec {
  return step('FLOOR', [step('ADD', [sums, floats([0.25])], sums)], sums);
}

/** The same, as older files have it. */
function rounded(sums: OperatorSpec): OperatorSpec {
  return step('ROUND', [sums], sums);
}

/**
 * The kernel takes ±1 for ±127, and scales its sums back. `toWhole` mends the rounding error of that, where a kernel
 * has one, and tells the form from a model's own dynamic-range layer.
 */
function integerForm(layer: FloatLayer, signs: Tensor, scale: ArrayLike<number>, toWhole = floored): OperatorSpec {
  const sums = plainForm({ ...layer, filter: signs, bias: undefined, activation: Activation.none });
  const scaled = step('MUL', [toWhole(sums), floats(Array.from(scale), [scale.length])], sums);
  return addBias(scaled, layer);
}

/**
 * The layer's output in that form, if it gains by it.
 *
 *     signs → FULLY_CONNECTED   becomes   signs → FULLY_CONNECTED with int8 weights → ADD → FLOOR → MUL → ADD
 */
export function emitIntegerSums(
  { emit, evaluator }: Scope,
  expansion: Expansion,
  reader: Operator,
  lifted: LiftedFilter,
): Expanded | undefined {
  const { weights } = lifted;
  const layer = matchFloatLayer(reader);
  if (!layer || isConvolution(layer) || !isBinary(weights) || layer.filter.soleConsumer !== reader) return undefined;
  const { input, filter } = layer;
  const [, terms] = filter.shape;
  const isOneRow = elementCount(typicalShape(input)) === terms;
  if (!isOneRow || filter.count < LEAST_WEIGHTS || terms > MOST_TERMS || !isSigns(input, evaluator)) return undefined;
  const { words, values } = expansion.expand(new Tensor(filter.name, { type: 'INT8', shape: filter.shape }), {
    ...lifted,
    weights: { ...weights, scale: UNIT_SCALE },
  });
  values.quantization = WHOLE_STEPS;
  return { words, values: emitForm(emit, integerForm(layer, values, weights.scale)) };
}

/** Whether a layer looks like the start of that form. */
export function sumsInInt8({ kind, inputs, output }: Operator): boolean {
  const next = kind === 'FULLY_CONNECTED' && inputs[1]?.type === 'INT8' ? output?.soleConsumer : undefined;
  return next?.kind === 'ROUND' || (next?.kind === 'ADD' && next.output?.soleConsumer?.kind === 'FLOOR');
}

/** The reverse of `emitIntegerSums`. */
export function readBackIntegerSums(scope: Scope): void {
  const { emit, evaluator } = scope;
  rewriteEach(scope, ['FLOOR', 'ROUND'], (rounding) => {
    const sums = rounding.kind === 'ROUND' ? rounding.input : producedBy(rounding.input, 'ADD')?.input;
    const dense = producedBy(sums, 'FULLY_CONNECTED', 2);
    const product = rounding.output.soleConsumer;
    const last = product?.output?.soleConsumer;
    const [input, signs] = dense?.inputs ?? [];
    if (!dense || !last?.hasOperands(2) || !input || signs?.type !== 'INT8') return;
    const stream = evaluator.stream(signs);
    const scale = evaluator.reals(product?.inputs[1], signs.shape[0]);
    if (!stream?.isPacked || !scale || signs.affine?.scale !== 1 || signs.affine.zeroPoint !== 0) return;
    const layer: FloatLayer = {
      input,
      filter: new Tensor(signs.name, { type: 'FLOAT32', shape: signs.shape }),
      ...biasAndActivationOf(last),
      stride: [],
      dilation: [],
      isSame: false,
      flattens: !dense.option('keepNumDims'),
    };
    const fitsScale = scale.length === 1 || scale.length === signs.shape[0];
    if (!fitsScale || !isWellFormed(layer)) return;
    if (!isForm(last.output, integerForm(layer, signs, scale, rounding.kind === 'ROUND' ? rounded : floored))) return;
    if (!isSigns(input, evaluator, (tensor) => matchBinarization(tensor, evaluator) !== undefined)) return;
    const values = emit.before(last).map('DEQUANTIZE', signs, [], 'FLOAT32');
    const filter = emit.map('MUL', values, [emit.floats('scale', scale, [scale.length, 1])]);
    emit.redefine(last.output, emitForm(emit, plainForm({ ...layer, filter })));
  });
}
