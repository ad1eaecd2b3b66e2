/** Compares weights value by value. A few wrong ones in a wide layer seldom show on any input. */
import { sameElements } from '../../bits/views.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import { lastSize, type Shape } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { groupBy, startingAt } from '../../lists.js';
import { once } from '../../once.js';
import { isLayer } from '../../patterns/layers.js';
import type { LayerResults } from '../layer-results.js';
import { isUnrunnable } from '../model/calls.js';
import type { Dataflow, Layer } from '../model/dataflow.js';
import { type Layout, Layouts, SAME_ORDER } from '../model/layouts.js';
import { embeddingOf, type Matrix, matrixOf, rowOf } from '../model/weight-matrix.js';

/** The last bits of a float32 product, as a share of a channel's largest weight. */
const PRODUCT_ROUNDING = 2 ** -22;
/** The same for a sum. */
const SUM_ROUNDING = 1e-5;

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
  let least = Infinity;
  let largest = 0;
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
  original: Float32Array,
  converted: Float32Array,
  { layout, mayRescale }: Reading,
  tolerance: number,
): number {
  const { least, largest } = magnitudes(original);
  const count = (factor: number): number => {
    let wrong = 0;
    for (let at = 0; at < converted.length; at++) {
      const weight = original[layout === SAME_ORDER ? at : layout(at)];
      if (!(Math.abs(weight - factor * converted[at]) <= tolerance * largest) && !Object.is(weight, converted[at]))
        wrong++;
    }
    return wrong;
  };
  const wrong = count(1);
  if (wrong === 0 || !mayRescale || !(isSigns(converted) || isSigns(original))) return wrong;
  const scale = magnitudes(converted).largest;
  // A channel whose scale is 0 has no signs to speak of.
  if (scale === 0) return 0;
  const factor = (least + largest) / 2 / scale;
  return Math.min(wrong, count(factor), count(-factor));
}

/** Stops counting at `limit`. */
function wrongWeights(original: Matrix, converted: Matrix, reading: Reading, limit = Infinity): number {
  const { first, move } = reading;
  const tolerance = move + (original.isRounded || converted.isRounded ? SUM_ROUNDING : PRODUCT_ROUNDING);
  let wrong = 0;
  for (let row = 0; row < converted.rows && wrong < limit; row++)
    wrong += wrongInRow(rowOf(original, first + row), rowOf(converted, row), reading, tolerance);
  return wrong;
}

function storedParts({ shape, data, quantization, quantizationTensors: parts }: Tensor): ArrayLike<number>[] {
  const zeroPoints = Array.from(quantization?.zeroPoint ?? [], Number);
  return [shape, data, quantization?.scale, zeroPoints, parts?.scales?.data, parts?.zeroPoints?.data].map(
    (part) => part ?? [],
  );
}

/** For what the evaluator cannot read, and as a short cut for what was left alone. */
function isStoredAlike(a: Tensor, b: Tensor): boolean {
  if (!a.data || !b.data || a.type !== b.type) return false;
  const others = storedParts(b);
  return storedParts(a).every((part, at) => sameElements(part, others[at]));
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
  const beforeZeroPoints = producedBy(tensor, 'SUB', 2)?.input ?? tensor;
  const isUnscaled = producedBy(beforeZeroPoints, 'CAST')?.input.isQuantized;
  const scales = isUnscaled ? scalesBehind(operator.output, evaluator) : undefined;
  if (!matrix || scales?.length !== matrix.rows) return matrix;
  return { ...matrix, values: matrix.values.map((value, at) => value * scales[Math.floor(at / matrix.columns)]) };
}

function windowOf({ filter: { tensor, axis } }: Weighted): Shape | undefined {
  return tensor.shape.length === 4 ? tensor.shape.with(axis, 1) : undefined;
}

/** The rows of one of the original's layers that a converted layer holds. */
interface Match {
  layer: Weighted;
  first: number;
  wrong: number;
}

/** Layers of the original that are equally deep and wide. The converted model may have cut one into several. */
class LayerGroup {
  /** The number of wrong weights in each layer that was matched. */
  readonly wrongCounts = new Map<Weighted, number>();
  private readonly nextRows = new Map<Weighted, number>();
  private readonly matrices = new Map<Weighted, Matrix | undefined>();
  private readonly places: Map<Weighted, number>;
  /** Where the search starts, since parallel layers mostly keep their order. */
  private next = 0;

  constructor(
    private readonly flows: Dataflow[],
    private readonly layers: Weighted[],
    private readonly layouts: Layouts,
    private readonly move: number,
  ) {
    this.places = new Map(layers.map((layer, index) => [layer, index]));
  }

  compare(converted: Weighted): void {
    const best = this.nearest(converted);
    // With a filter that cannot be read among them, the nearest one may not be this layer's.
    if (!best || (best.wrong > 0 && [...this.matrices.values()].includes(undefined))) return;
    const { layer, first, wrong } = best;
    const end = first + rowsOf(converted);
    this.wrongCounts.set(layer, (this.wrongCounts.get(layer) ?? 0) + wrong);
    this.nextRows.set(layer, end);
    this.next = (this.places.get(layer) as number) + Number(end === rowsOf(layer));
  }

  /** Those that have no partner yet come first, since two layers may have the same weights. */
  private *candidates(): Generator<Weighted> {
    const isUsedUp = (layer: Weighted): boolean => this.nextRows.get(layer) === rowsOf(layer);
    for (const layer of startingAt(this.layers, this.next)) if (!isUsedUp(layer)) yield layer;
    yield* this.layers.filter(isUsedUp);
  }

  private nearest(converted: Weighted): Match | undefined {
    const isRescaledLater = converted.operator.output.soleConsumer?.kind === 'CAST';
    const readMatrix = once(() => weightsOf(converted, this.flows[1]));
    let best: Match | undefined;
    for (const layer of this.candidates()) {
      if (!isRescaledLater && isStoredAlike(layer.filter.tensor, converted.filter.tensor))
        return { layer, first: 0, wrong: 0 };
      const matrix = readMatrix();
      if (matrix && !this.matrices.has(layer)) this.matrices.set(layer, weightsOf(layer, this.flows[0]));
      const whole = this.matrices.get(layer);
      if (!whole || !matrix) continue;
      const starts = [...new Set([this.nextRows.get(layer) ?? 0, 0])];
      for (const first of starts.filter((start) => start + matrix.rows <= whole.rows)) {
        for (const layout of this.layouts.of(whole.columns, windowOf(layer))) {
          const reading = { first, layout, move: this.move, mayRescale: isLayer(layer.operator) };
          const wrong = wrongWeights(whole, matrix, reading, best?.wrong);
          if (wrong === 0) return { layer, first, wrong };
          if (!best || wrong < best.wrong) best = { layer, first, wrong };
        }
      }
    }
    return best;
  }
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

function stateScalesOf({ inputs, intermediates = [] }: Operator): string {
  const states = inputs.filter((input) => input?.source?.isVariable);
  return JSON.stringify([...states, ...intermediates].map((tensor) => tensor?.affine));
}

/** An operator that cannot be run computes the same in both models if all that it is given is the same. */
function compareUnrunnable([original, converted]: Dataflow[], layer: Layer, move: number, results: LayerResults): void {
  const { operator } = layer;
  const partner = converted.unrunnable[original.unrunnable.indexOf(operator)];
  if (settingsOf(operator) !== settingsOf(partner) || stateScalesOf(operator) !== stateScalesOf(partner)) {
    results.fail(layer, `its ${operator.name} has other options, shapes or scales`);
    return;
  }
  for (const [position, tensor] of operator.inputs.entries()) {
    const other = partner.inputs[position] as Tensor;
    const isEmpty = (operand: Tensor): boolean => !operand.data && !operand.producer && !operand.isInput;
    if (!tensor || (original.origins.has(tensor) && converted.origins.has(other))) continue;
    if ((isEmpty(tensor) && isEmpty(other)) || isStoredAlike(tensor, other)) continue;
    const expected = matrixOf(tensor, 0, original.evaluator);
    const actual = matrixOf(other, 0, converted.evaluator);
    const reading = { first: 0, layout: SAME_ORDER, move, mayRescale: false };
    results.addWeights(layer, expected && actual ? wrongWeights(expected, actual, reading) : tensor.count);
  }
}

/** `move` is the share of its channel's largest by which a weight may have been moved on purpose. */
export function compareWeights(flows: Dataflow[], move: number, results: LayerResults): WeightFindings {
  const [original, converted] = flows;
  const layouts = new Layouts(flows);
  const [originalGroups, convertedGroups] = flows.map(({ layers }) => groupBy(layers.filter(hasFilter), keyOf));
  const findings: WeightFindings = { compared: 0, skipped: [] };
  for (const [key, layers] of originalGroups) {
    const group = new LayerGroup(flows, layers, layouts, move);
    for (const layer of convertedGroups.get(key) ?? []) group.compare(layer);
    // Exporters repeat a layer to give it a second activation, and a conversion may need only one of the two.
    const covered = new Set([...group.wrongCounts.keys()].map(({ filter }) => filter.tensor));
    for (const layer of layers) {
      if (covered.has(layer.filter.tensor)) findings.compared++;
      else findings.skipped.push(layer.name);
      results.addWeights(layer, group.wrongCounts.get(layer) ?? 0);
    }
  }
  if (original.unrunnable.length !== converted.unrunnable.length) return findings;
  for (const layer of original.layers) {
    if (!isUnrunnable(layer.operator)) continue;
    compareUnrunnable(flows, layer, move, results);
    findings.compared++;
  }
  return findings;
}
