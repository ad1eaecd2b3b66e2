/**
 * What each activation of a subgraph comes from. Nothing here knows how a binarization is spelled, or what a pass would
 * make of it: a faulty pattern must not prove itself.
 */
import type { Kind } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import type { Subgraph } from '../../graph/subgraph.js';
import type { Tensor } from '../../graph/tensor.js';
import { filterAxis, isLayer } from '../../patterns/layers.js';
import { holdsReals } from '../run/ports.js';
import { constantReads, isCall, isUnrunnable } from './calls.js';
import {
  APPROXIMATED,
  DISCONTINUOUS,
  im2colRole,
  isExactStep,
  POINTWISE,
  POOLING,
  REORDERING,
  SELECTING,
} from './operator-roles.js';
import type { ModelView } from './prepared-model.js';

export interface Layer {
  operator: Operator;
  name: string;
  /** Products on the longest way from the inputs through this one. No conversion changes that. */
  depth: number;
  /** Its constant operand, and the axis of that operand's channels. */
  filter?: { tensor: Tensor; axis: number };
}

/**
 * A root is an input, or the output of a layer, of a reduction or of a join of two branches. Every other activation
 * follows from one root, value by value.
 */
export interface Origin {
  root: Tensor;
  /** The last tensor on the way whose values were picked or pooled. Tensors that share it line up. */
  anchor: Tensor;
  /** Whether the way has a step, such as SIGN, ROUND or a comparison. */
  isDiscrete: boolean;
  /** Whether short binary fractions get from the root to the step without rounding. */
  isExact: boolean;
  /** Whether the way has a function that kernels approximate, such as GELU. */
  isApproximated: boolean;
  /** The deepest layer before it. */
  layer: Layer | undefined;
}

export interface Dataflow extends ModelView {
  subgraph: Subgraph;
  /** Its inputs, and then the outputs of the operators that cannot be run. */
  fed: Tensor[];
  unrunnable: Operator[];
  calls: Operator[];
  layers: Layer[];
  /** Constants are not in it. */
  origins: Map<Tensor, Origin>;
}

const LOOKUPS: Partial<Record<Kind, number>> = { GATHER: 0, EMBEDDING_LOOKUP: 1 };

/** The table of an embedding, which is a layer that adds no depth: its packed form looks up several times. */
export function tableOf({ kind, inputs }: Operator): Tensor | undefined {
  const table = inputs[LOOKUPS[kind] ?? -1];
  const holdsWeights = table?.type.startsWith('FLOAT') || table?.type === 'INT8' || table?.isQuantized;
  return table && holdsWeights && table.shape.length >= 2 ? table : undefined;
}

function layerAt({ origins, evaluator }: Dataflow, operator: Operator, depth: number): Layer | undefined {
  const nameOf = (tensor: Tensor | undefined): string => evaluator.stream(tensor)?.origin.name ?? tensor?.name ?? '';
  const table = tableOf(operator);
  if (table && !origins.has(table)) return { operator, name: nameOf(table), depth, filter: { tensor: table, axis: 0 } };
  if (isUnrunnable(operator)) return { operator, name: operator.outputs[0]?.name ?? operator.name, depth: depth + 1 };
  if (!isLayer(operator) || !operator.hasOperands(2) || im2colRole(operator, evaluator)) return undefined;
  const [filter] = [1, 0].flatMap((position) => {
    const tensor = operator.inputs[position] as Tensor;
    const axis = filterAxis(operator, position);
    return axis === undefined || origins.has(tensor) ? [] : [{ tensor, axis }];
  });
  return { operator, name: nameOf(filter?.tensor ?? operator.inputs[1]), depth: depth + 1, filter };
}

/** The origin of an operator's output, if that still follows from the one root of its operands. */
function continued(flow: Dataflow, operator: Operator, output: Tensor, operands: Origin[]): Origin | undefined {
  const { kind } = operator;
  const [first] = operands;
  if (!first || operands.some(({ root }) => root !== first.root)) return undefined;
  const decided = operands.filter(({ isDiscrete }) => isDiscrete);
  const isExact =
    decided.length > 0
      ? decided.every((origin) => origin.isExact)
      : operands.every((origin) => origin.isExact) && isExactStep(operator, flow.evaluator);
  const isApproximated = APPROXIMATED.has(kind) || operands.some((operand) => operand.isApproximated);
  const origin = { ...first, isExact, isApproximated, isDiscrete: decided.length > 0 || DISCONTINUOUS.has(kind) };
  const picks = SELECTING.has(kind) || POOLING.has(kind) || im2colRole(operator, flow.evaluator) === 'picks';
  if (picks) return { ...origin, anchor: output };
  const linesUp = operands.every(({ anchor }) => anchor === first.anchor);
  return linesUp && (POINTWISE.has(kind) || REORDERING.has(kind)) ? origin : undefined;
}

export function asRoot(root: Tensor, layer?: Layer): Origin {
  // Such as the comparison of a tensor with its own mean.
  const isDiscrete = root.type === 'BOOL';
  return { root, anchor: root, isDiscrete, isExact: true, isApproximated: false, layer };
}

/** The convolution or matrix product that writes this tensor. */
export function layerOf({ origins }: Dataflow, tensor: Tensor): Layer | undefined {
  const layer = origins.get(tensor)?.layer;
  return layer && layer.operator === tensor.producer && isLayer(layer.operator) ? layer : undefined;
}

/** The input of the layer that writes `sums`, if that layer has a row of weights for each of their channels. */
export function inputOf(flow: Dataflow, sums: Tensor): Tensor | undefined {
  const { operator, filter } = layerOf(flow, sums) ?? {};
  const input = operator?.inputs[operator.kind === 'TRANSPOSE_CONV' ? 2 : 0];
  const fits = filter && filter.tensor !== input && filter.tensor.shape[filter.axis] === sums.shape.at(-1);
  return fits && input && holdsReals(input) ? input : undefined;
}

export function biasOf({ kind, inputs }: Operator): Tensor | undefined {
  return inputs[kind === 'TRANSPOSE_CONV' ? 3 : 2];
}

/** A "dynamic-range" layer rounds its float input to 8 bits on each run. */
export function isDynamicRange({ operator }: Layer): boolean {
  return isLayer(operator) && operator.output.type === 'FLOAT32' && /INT/.test(operator.inputs[1]?.type ?? '');
}

export function traceDataflow(view: ModelView, subgraph: Subgraph): Dataflow {
  const { operators, inputs } = subgraph;
  const unrunnable = operators.filter(isUnrunnable);
  const fed = [...inputs, ...unrunnable.flatMap(({ outputs }) => outputs.flatMap((output) => output ?? []))];
  const { model, evaluator } = view;
  const flow: Dataflow = {
    model,
    evaluator,
    subgraph,
    fed,
    unrunnable,
    calls: operators.filter(isCall),
    layers: [],
    origins: new Map(),
  };
  const { origins, layers } = flow;
  const isConstantRead = constantReads(view.model);
  for (const input of inputs) origins.set(input, asRoot(input));
  for (const operator of operators) {
    const { kind } = operator;
    const operands = operator.inputs.flatMap((input) => (input && origins.get(input)) ?? []);
    const isSource =
      isUnrunnable(operator) || isCall(operator) || (kind === 'READ_VARIABLE' && !isConstantRead(operator));
    if ((operands.length === 0 && !isSource) || kind === 'SHAPE') continue;
    const before = operands.reduce<Layer | undefined>(
      (deepest, { layer }) => ((layer?.depth ?? -1) > (deepest?.depth ?? -1) ? layer : deepest),
      undefined,
    );
    const layer = layerAt(flow, operator, before?.depth ?? 0);
    if (layer) layers.push(layer);
    for (const output of operator.outputs)
      if (output) origins.set(output, continued(flow, operator, output, operands) ?? asRoot(output, layer ?? before));
  }
  return flow;
}
