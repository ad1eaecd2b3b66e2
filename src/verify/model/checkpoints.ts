/**
 * The activations at which two models are compared. After each, the converted model goes on with the original's
 * values, so that one tie is not amplified and one fault does not fail every later layer.
 */
import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { isLayer } from '../../patterns/layers.js';
import { fitsPort, isRecordable } from '../run/ports.js';
import { isCall, isUnrunnable } from './calls.js';
import { asRoot, type Dataflow, layerOf, type Origin } from './dataflow.js';
import { im2colRole, REORDERING, SELECTING } from './operator-roles.js';
import { isLinear, tailOf } from './tails.js';

const LARGE_SCORES = 2 ** 22;

export interface Checkpoint extends Origin {
  tensor: Tensor;
  /**
   * `output` and `operand` (of a call, or of what cannot be run) are the same in both models, value for value. The
   * input of a `layer` is there in both, in some layout. That of a join or a reduction, `other`, may be gone.
   */
  role: 'output' | 'operand' | 'layer' | 'other';
  /** Equal for checkpoints that may correspond in two models. */
  key: string;
  /** For an operand of a call. */
  call?: Operator;
}

export function isFixed({ role }: Checkpoint): boolean {
  return role === 'output' || role === 'operand';
}

/** Whether an operator only changes which two numbers stand for a decision. */
function relabels({ origins }: Dataflow, operator: Operator): boolean {
  const { kind, inputs, output } = operator;
  if (operator.option('fusedActivationFunction')) return false;
  const isUniform = inputs.some((input) => input && !origins.has(input) && input.count === 1);
  return (kind === 'ADD' || kind === 'SUB' || kind === 'MUL') && isUniform && Boolean(origins.get(output)?.isDiscrete);
}

/** Goes back over what conversions add and remove in front of a layer: layouts, padding, patches and number formats. */
function sourceOf(flow: Dataflow, tensor: Tensor, known: Map<Tensor, Tensor>): Tensor {
  const { producer } = tensor;
  if (!producer || flow.origins.get(tensor)?.root === tensor) return tensor;
  const { kind } = producer;
  // QUANTIZE clamps, which only a decision's few values are safe from.
  const recasts = kind === 'DEQUANTIZE' || (kind === 'QUANTIZE' && flow.origins.get(tensor)?.isDiscrete);
  const keepsValues = REORDERING.has(kind) || SELECTING.has(kind) || recasts;
  if (!keepsValues && !relabels(flow, producer) && !im2colRole(producer, flow.evaluator)) return tensor;
  const [source, ...others] = new Set(producer.inputs.flatMap((input) => (input && known.get(input)) ?? []));
  return source && others.length === 0 && fitsPort(source) ? source : tensor;
}

function fixedCheckpoints({ subgraph, origins, calls, unrunnable }: Dataflow): Checkpoint[] {
  const at = (tensor: Tensor, role: Checkpoint['role'], key: string): Checkpoint => ({
    ...(origins.get(tensor) ?? asRoot(tensor)),
    tensor,
    role,
    key,
  });
  const operands = (tensors: (Tensor | undefined)[], place: string): Checkpoint[] =>
    tensors.flatMap((tensor, index) => (isRecordable(tensor) ? [at(tensor, 'operand', `${place} ${index}`)] : []));
  return [
    ...calls.flatMap((call, index) =>
      operands([...call.inputs, ...call.outputs], `${call.kind} ${index}`).map((operand) => ({ ...operand, call })),
    ),
    // Their constants are compared as weights.
    ...unrunnable.flatMap(({ inputs }, index) =>
      operands(
        inputs.map((input) => (input && origins.has(input) ? input : undefined)),
        `unrunnable ${index}`,
      ),
    ),
    ...subgraph.outputs.map((output, index) => at(output, 'output', `output ${index}`)),
  ];
}

/** The padded forms of a checkpoint, on the way to `input`: the other model may pad before it binarizes. */
function paddedForms({ origins }: Dataflow, checkpoint: Checkpoint, input: Tensor): Checkpoint[] {
  const forms: Checkpoint[] = [];
  for (let at: Tensor | undefined = input; at && at !== checkpoint.tensor; at = at.producer?.inputs[0]) {
    const origin = origins.get(at);
    if (origin && at.producer?.kind.startsWith('PAD') && isRecordable(at))
      forms.push({ ...origin, tensor: at, role: checkpoint.role, key: keyOf(origin, at) });
  }
  return forms;
}

function keyOf({ layer }: Origin, { count }: Tensor): string {
  return `${layer?.depth ?? 0} ${count}`;
}

/**
 * Attention's scores grow with the square of the positions, and have no weights or thresholds to get wrong. The large
 * ones are compared only through the product that follows them.
 */
function isLargeAttention(flow: Dataflow, checkpoint: Checkpoint, reader: Operator): boolean {
  const { tensor, layer } = checkpoint;
  if (tensor.count <= LARGE_SCORES || tensor.type !== 'FLOAT32') return false;
  const followsProduct = layer?.operator.kind === 'BATCH_MATMUL' && !layer.filter;
  const feedsWeights = layerOf(flow, reader.output)?.filter !== undefined;
  return followsProduct && !feedsWeights && tailOf(flow, checkpoint).every((each) => isLinear(flow, each));
}

function innerCheckpoints(flow: Dataflow): { usual: Checkpoint[]; spare: Checkpoint[] } {
  const { origins, subgraph } = flow;
  const fed = new Set(flow.fed);
  const sources = new Map<Tensor, Tensor>();
  for (const tensor of origins.keys()) sources.set(tensor, sourceOf(flow, tensor, sources));
  const found = new Map<Tensor, Checkpoint>();
  const spare = new Map<Tensor, Checkpoint>();
  for (const reader of subgraph.operators) {
    const [result] = reader.outputs;
    const startsAnew = result ? origins.get(result)?.root === result : reader.kind === 'ASSIGN_VARIABLE';
    if (!startsAnew || isCall(reader) || isUnrunnable(reader)) continue;
    const isIm2col = im2colRole(reader, flow.evaluator) !== undefined;
    for (const input of reader.inputs) {
      const tensor = input && sources.get(input);
      if (!input || !isRecordable(tensor) || fed.has(tensor)) continue;
      const origin = origins.get(tensor) as Origin;
      if (!origin.isDiscrete && (isIm2col || (tensor.type !== 'FLOAT32' && !tensor.affine))) continue;
      const feedsLayer = (isLayer(reader) && !isIm2col) || found.get(tensor)?.role === 'layer';
      const checkpoint: Checkpoint = {
        ...origin,
        tensor,
        role: feedsLayer ? 'layer' : 'other',
        key: keyOf(origin, tensor),
      };
      if (isLargeAttention(flow, checkpoint, reader)) continue;
      found.set(tensor, checkpoint);
      if (origin.isDiscrete) for (const form of paddedForms(flow, checkpoint, input)) spare.set(form.tensor, form);
    }
  }
  return { usual: [...found.values()], spare: [...spare.values()] };
}

/** For each of the two models, in the order in which they are computed. */
export function findCheckpoints(flows: Dataflow[]): Checkpoint[][] {
  const found = flows.map(innerCheckpoints);
  return flows.map((flow, side) => {
    const { usual, spare } = found[side];
    const wanted = new Set(found[1 - side].usual.map(({ key }) => key));
    const order = new Map([...flow.origins.keys()].map((tensor, index) => [tensor, index]));
    const place = ({ tensor }: Checkpoint): number => order.get(tensor) ?? -1;
    const all = [...usual, ...spare.filter(({ key }) => wanted.has(key)), ...fixedCheckpoints(flow)];
    return all.sort((a, b) => place(a) - place(b));
  });
}
