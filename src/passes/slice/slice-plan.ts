/** Which layers to slice and how, and what that would do to the arena. */
import { Emitter } from '../../graph/emitter.js';
import { Model } from '../../graph/model.js';
import { Operator } from '../../graph/operator.js';
import { lastSize } from '../../graph/shapes.js';
import { MOVED_SCALE, type SliceMark } from '../../graph/slice-marks.js';
import { Subgraph } from '../../graph/subgraph.js';
import { Tensor } from '../../graph/tensor.js';
import { type Arena, measureArena } from '../../runtimes/arena.js';
import { decodesInBranches } from '../../runtimes/decompression-memory.js';
import { mergeDecodesIn } from '../legalize/merge-decodes.js';
import { LAYERS } from './channel-axes.js';
import type { Builder } from './gather-channels.js';
import { canMoveScale, moveScale } from './move-scale.js';
import { operatorsCutWith, pooledOutput, sliceLayer } from './slice-layer.js';

/** A layer that can be sliced. */
export interface Candidate {
  subgraph: Subgraph;
  layer: Operator;
  channels: number;
  canCarry: boolean;
  canMoveScale: boolean;
  /** The operators at which slicing it can make room. */
  reach: Operator[];
}

export interface Slicing {
  slices: number;
  /** Whether each slice goes on through the pooling. */
  carries: boolean;
  movesScale: boolean;
}

export type Plan = ReadonlyMap<Candidate, Slicing>;

export interface Trial {
  plan: Plan;
  arena: Arena;
  /** For each candidate, the most that is alive at an operator within its reach. */
  loads: Map<Candidate, number>;
}

export function candidatesOf(subgraph: Subgraph): Candidate[] {
  return subgraph.operators.flatMap((layer) => {
    const alone = LAYERS.includes(layer.kind) && layer.hasOperands(2) ? operatorsCutWith(layer.output) : undefined;
    // A product of two activations is no layer, and what computes them may be one.
    if (!alone || alone.some((other) => other !== layer && LAYERS.includes(other.kind))) return [];
    const pooled = layer.kind === 'FULLY_CONNECTED' ? undefined : pooledOutput(layer);
    const carried = pooled && operatorsCutWith(pooled);
    const channels = lastSize(layer.output.shape);
    return {
      subgraph,
      layer,
      channels,
      canCarry: Boolean(carried),
      canMoveScale: canMoveScale(layer),
      reach: carried ?? alone,
    };
  });
}

/** Returns the marks, in the order they were made. */
export function applySlicing(builder: Omit<Builder, 'nameFor'>, whole: Operator, slicing: Slicing): SliceMark[] {
  const { subgraph } = builder.emit;
  const { slices, carries, movesScale } = slicing;
  const marks = movesScale ? [{ subgraph, tensor: whole.output, slices: MOVED_SCALE }] : [];
  const layer = movesScale ? moveScale(builder.emit, whole) : whole;
  if (slices === 1) return marks;
  const end = carries ? (pooledOutput(layer) as Tensor) : layer.output;
  sliceLayer(builder, layer, end, slices);
  subgraph.sweep();
  return [...marks, { subgraph, tensor: end, slices }];
}

/** A subgraph with operators and tensors of its own, in the same order. `copies` learns which is which. */
function copyOf(original: Subgraph, copies: Map<Operator, Operator>): Subgraph {
  const subgraph = new Subgraph();
  const tensors = new Map<Tensor | undefined, Tensor>();
  for (const tensor of original.tensors) {
    const copy = Object.assign(new Tensor(tensor.name, tensor), tensor, { consumers: new Set() });
    tensors.set(tensor, subgraph.add(copy));
  }
  const copied = (list: readonly (Tensor | undefined)[]): Tensor[] => list.map((each) => tensors.get(each) as Tensor);
  for (const input of copied(original.inputs)) subgraph.inputs.push(input);
  for (const output of copied(original.outputs)) subgraph.outputs.push(output);
  for (const operator of original.operators) {
    const { kind, inputs, outputs, fields } = operator;
    copies.set(operator, subgraph.insert(new Operator(kind, copied(inputs), copied(outputs), fields)));
  }
  return subgraph;
}

/** Slices a copy of the model, without its weights, and measures that. */
export function tryPlan(model: Model, candidates: Candidate[], plan: Plan): Trial {
  const [copy, copies, emitters] = [new Model(), new Map<Operator, Operator>(), new Map<Subgraph, Emitter>()];
  for (const subgraph of model.subgraphs) {
    const emit = new Emitter(copyOf(subgraph, copies));
    emitters.set(subgraph, emit);
    copy.subgraphs.push(emit.subgraph);
  }
  const placeholder = { data: new Uint8Array(1) };
  const reaches = candidates.map((candidate) => {
    const reach = candidate.reach.map((operator) => copies.get(operator) as Operator);
    const [layer, slicing] = [copies.get(candidate.layer) as Operator, plan.get(candidate)];
    if (!slicing) return reach;
    const emit = emitters.get(candidate.subgraph) as Emitter;
    const before = new Set(emit.subgraph.operators);
    applySlicing({ emit, store: () => placeholder }, layer, slicing);
    return [...reach, ...emit.subgraph.operators.filter((operator) => !before.has(operator))];
  });
  const callsDecode = decodesInBranches(copy);
  for (const emit of emitters.values()) mergeDecodesIn(emit, callsDecode);
  const arena = measureArena(copy);
  const loadOf = (reach: Operator[]): number => reach.reduce((most, at) => Math.max(most, arena.loads.get(at) ?? 0), 0);
  return { plan, arena, loads: new Map(candidates.map((candidate, index) => [candidate, loadOf(reaches[index])])) };
}
