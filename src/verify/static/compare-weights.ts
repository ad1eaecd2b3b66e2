/** Compares weights value by value. A few wrong ones in a wide layer seldom show on any input. */
import { sameElements } from '../../bits/views.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import { lastSize, type Shape } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { isLayer } from '../../patterns/layers.js';
import type { LayerResults } from '../layer-results.js';
import type { Dataflow, Layer } from '../model/dataflow.js';
import { type Layout, Layouts, SAME_ORDER } from '../model/layouts.js';
import { embeddingOf, type Matrix, matrixOf, rowOf } from '../model/weight-matrix.js';

/** Shares of a channel's largest weight: the last bits of a float32 product, and those of a sum. */
const [PRODUCT_ROUNDING, SUM_ROUNDING] = [2 ** -22, 1e-5];

export interface WeightFindings {
  /** Layers whose weights were compared. */
  compared: number;
  /** The names of those whose weights could not be read, or have no like in the converted model. */
  skipped: string[];
}

function isSigns(row: Float32Array): boolean {
  for (let index = 0; index < row.length; index++) if (Math.abs(row[index]) !== 1) return false;
  return true;
}

function magnitudes(row: Float32Array): { least: number; largest: number } {
  let [least, largest] = [Infinity, 0];
  for (let index = 0; index < row.length; index++) {
    const magnitude = Math.abs(row[index]);
    if (magnitude < least) least = magnitude;
    if (magnitude > largest && magnitude < Infinity) largest = magnitude;
  }
  return { least, largest };
}

/** How the converted model's weights are held against the original's. */
interface Reading {
  /** The original's row for the first one. */
  first: number;
  layout: Layout;
  move: number;
  /** An XNOR kernel holds only signs, and applies each channel's scale, which may be negative, afterwards. */
  mayRescale: boolean;
}

function wrongInRow(
  theirs: Float32Array,
  ours: Float32Array,
  { layout, mayRescale }: Reading,
  tolerance: number,
): number {
  const { least, largest } = magnitudes(theirs);
  const count = (factor: number): number => {
    let wrong = 0;
    for (let at = 0; at < ours.length; at++) {
      const weight = theirs[layout === SAME_ORDER ? at : layout(at)];
      if (!(Math.abs(weight - factor * ours[at]) <= tolerance * largest) && !Object.is(weight, ours[at])) wrong++;
    }
    return wrong;
  };
  const wrong = count(1);
  if (wrong === 0 || !mayRescale || !(isSigns(ours) || isSigns(theirs))) return wrong;
  const scale = magnitudes(ours).largest;
  // A channel whose scale is 0 has no signs to speak of.
  if (scale === 0) return 0;
  const factor = (least + largest) / 2 / scale;
  return Math.min(wrong, count(factor), count(-factor));
}

/** Stops counting at `limit`. */
function wrongWeights(theirs: Matrix, ours: Matrix, reading: Reading, limit = Infinity): number {
  const { first, move } = reading;
  const tolerance = move + (theirs.isRounded || ours.isRounded ? SUM_ROUNDING : PRODUCT_ROUNDING);
  let wrong = 0;
  for (let row = 0; row < ours.rows && wrong < limit; row++)
    wrong += wrongInRow(rowOf(theirs, first + row), rowOf(ours, row), reading, tolerance);
  return wrong;
}

function storedParts(tensor: Tensor | undefined): unknown[] {
  const { type, shape, data, quantization, quantizationTensors: parts } = tensor ?? {};
  const stored = [
    shape,
    data,
    quantization?.scale,
    quantization?.zeroPoint,
    parts?.scales?.data,
    parts?.zeroPoints?.data,
  ];
  return [type, ...stored];
}

/** For what the evaluator cannot read, and as a short cut for what was left alone. */
function isStoredAlike(a: Tensor, b: Tensor): boolean {
  const [[type, ...first], [otherType, ...second]] = [a, b].map(storedParts) as ArrayLike<number>[][];
  return Boolean(a.data) && type === otherType && first.every((part, at) => sameElements(part ?? [], second[at] ?? []));
}

type Weighted = Layer & Required<Pick<Layer, 'filter'>>;

const hasFilter = (layer: Layer): layer is Weighted => layer.filter !== undefined;
const rowsOf = ({ filter: { tensor, axis } }: Weighted): number => tensor.shape[axis];

function keyOf(layer: Weighted): string {
  return `${layer.depth} ${layer.filter.tensor.count / rowsOf(layer)}`;
}

/** `--max-arena` may move the scales of integer weights behind their layer, and behind the join of its slices. */
function scalesBehind(sums: Tensor, evaluator: Dataflow['evaluator']): Float64Array | undefined {
  const reader = sums.soleConsumer;
  const channels = lastSize(sums.shape);
  if (reader?.kind === 'MUL') return evaluator.reals(reader.inputs[1], channels);
  if (reader?.kind !== 'CONCATENATION' || !reader.hasOperands(1)) return undefined;
  const earlier = reader.inputs.slice(0, reader.inputs.indexOf(sums));
  const first = earlier.reduce((count, slice) => count + lastSize(slice?.shape ?? []), 0);
  return scalesBehind(reader.output, evaluator)?.subarray(first, first + channels);
}

function weightsOf({ operator, filter: { tensor, axis } }: Weighted, { evaluator }: Dataflow): Matrix | undefined {
  if (!isLayer(operator)) return embeddingOf(operator, tensor, evaluator);
  const matrix = matrixOf(tensor, axis, evaluator);
  const isUnscaled = producedBy(tensor, 'CAST')?.input.isQuantized;
  const scales = isUnscaled ? scalesBehind(operator.output, evaluator) : undefined;
  if (!matrix || scales?.length !== matrix.rows) return matrix;
  return { ...matrix, values: matrix.values.map((value, at) => value * scales[Math.floor(at / matrix.columns)]) };
}

function windowOf({ filter: { tensor, axis } }: Weighted): Shape | undefined {
  return tensor.shape.length === 4 ? tensor.shape.with(axis, 1) : undefined;
}

/** Layers of the two models that are equally deep and wide. One of the original's may have been cut into several. */
function compareGroup(
  [original, converted]: Dataflow[],
  [theirs, ours]: Weighted[][],
  layouts: Layouts,
  move: number,
): Map<Weighted, number> {
  const found = new Map<Weighted, number>();
  const nextRows = new Map<Weighted, number>();
  const matrices = new Map<Weighted, Matrix | undefined>();
  for (const layer of ours) {
    const waiting = theirs.toSorted((a, b) => Number(found.has(a)) - Number(found.has(b)));
    const isRescaledLater = layer.operator.output.soleConsumer?.kind === 'CAST';
    const twin = isRescaledLater
      ? undefined
      : waiting.find(({ filter }) => isStoredAlike(filter.tensor, layer.filter.tensor));
    const matrix = twin ? undefined : weightsOf(layer, converted);
    let best = twin && { other: twin, first: 0, wrong: 0 };
    for (const other of matrix ? waiting : []) {
      if (!matrices.has(other)) matrices.set(other, weightsOf(other, original));
      const whole = matrices.get(other);
      if (!whole || !matrix) continue;
      for (const first of new Set([nextRows.get(other) ?? 0, 0])) {
        for (const layout of first + matrix.rows <= whole.rows ? layouts.of(whole.columns, windowOf(other)) : []) {
          const wrong = wrongWeights(
            whole,
            matrix,
            { first, layout, move, mayRescale: isLayer(other.operator) },
            best?.wrong,
          );
          if (!best || wrong < best.wrong) best = { other, first, wrong };
        }
      }
    }
    // With a filter that cannot be read among them, the nearest one may not be this layer's.
    if (!best || (best.wrong > 0 && [...matrices.values()].includes(undefined))) continue;
    found.set(best.other, (found.get(best.other) ?? 0) + best.wrong);
    nextRows.set(best.other, best.first + rowsOf(layer));
  }
  return found;
}

/** A dynamic-range layer that now computes in float has no use for this option. */
function settingsOf({ kind, fields, inputs, outputs }: Operator): string {
  const options = { ...fields.builtinOptions, asymmetricQuantizeInputs: undefined };
  const shapes = [...inputs, ...outputs].map((tensor) => tensor?.shape);
  const scales = outputs.map((tensor) => [tensor?.type, tensor?.affine]);
  return JSON.stringify([kind, options, `${fields.customOptions ?? ''}`, shapes, scales], (_, value) =>
    typeof value === 'bigint' ? `${value}` : value,
  );
}

/** An operator that cannot be run computes the same in both models if all that it is given is the same. */
function compareUnrunnable([original, converted]: Dataflow[], layer: Layer, move: number, results: LayerResults): void {
  const theirs = layer.operator;
  const ours = converted.unrunnable[original.unrunnable.indexOf(theirs)];
  const [theirScales, ourScales] = [theirs, ours].map(({ inputs, intermediates = [] }) =>
    JSON.stringify([...inputs.filter((input) => input?.source?.isVariable), ...intermediates].map((at) => at?.affine)),
  );
  if (settingsOf(theirs) !== settingsOf(ours) || theirScales !== ourScales) {
    results.fail(layer, `its ${theirs.name} has other options, shapes or scales`);
    return;
  }
  for (const [position, tensor] of theirs.inputs.entries()) {
    const other = ours.inputs[position] as Tensor;
    const isEmpty = (operand: Tensor): boolean => !operand.data && !operand.producer && !operand.isInput;
    if (!tensor || (original.origins.has(tensor) && converted.origins.has(other))) continue;
    if ((isEmpty(tensor) && isEmpty(other)) || isStoredAlike(tensor, other)) continue;
    const [a, b] = [matrixOf(tensor, 0, original.evaluator), matrixOf(other, 0, converted.evaluator)];
    const faults =
      a && b ? wrongWeights(a, b, { first: 0, layout: SAME_ORDER, move, mayRescale: false }) : tensor.count;
    results.add(layer, { compared: 0, ties: 0, faults }, 'weight');
  }
}

/** `move` is the share of its channel's largest by which a weight may have been moved on purpose. */
export function compareWeights(flows: Dataflow[], move: number, results: LayerResults): WeightFindings {
  const [original, converted] = flows;
  const layouts = new Layouts(flows);
  const [theirs, ours] = flows.map(({ layers }) => layers.filter(hasFilter));
  const findings: WeightFindings = { compared: 0, skipped: [] };
  for (const key of new Set(theirs.map(keyOf))) {
    const groups = [theirs, ours].map((layers) => layers.filter((layer) => keyOf(layer) === key));
    const found = compareGroup(flows, groups, layouts, move);
    for (const layer of groups[0]) {
      // Exporters repeat a layer to give it a second activation, and a conversion may need only one of the two.
      const isCovered = [...found.keys()].some(({ filter }) => filter.tensor === layer.filter.tensor);
      if (isCovered) findings.compared++;
      else findings.skipped.push(layer.name);
      results.add(layer, { compared: 0, ties: 0, faults: found.get(layer) ?? 0 }, 'weight');
    }
  }
  if (original.unrunnable.length !== converted.unrunnable.length) return findings;
  for (const layer of original.layers) {
    if (!original.unrunnable.includes(layer.operator)) continue;
    compareUnrunnable(flows, layer, move, results);
    findings.compared++;
  }
  return findings;
}
