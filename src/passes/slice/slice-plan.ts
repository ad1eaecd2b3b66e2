/** What can be done with each layer to save arena, and what a plan for all of them would take. */
import { Emitter } from '../../graph/emitter.js';
import { copyTensor, GraphCopier } from '../../graph/graph-copier.js';
import { Model } from '../../graph/model.js';
import type { Operator } from '../../graph/operator.js';
import { lastSize } from '../../graph/shapes.js';
import { MOVED_SCALE, type SliceMark } from '../../graph/slice-marks.js';
import { Subgraph } from '../../graph/subgraph.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Kernels } from '../../results/firmware.js';
import { type Arena, measureArena, operatorTailBytes } from '../../runtimes/arena.js';
import { decodesInBranches } from '../../runtimes/decompression-memory.js';
import { mergeDecodesIn } from '../legalize/merge-decodes.js';
import { LAYERS } from './channel-axes.js';
import type { Builder } from './gather-channels.js';
import type { LayerGroup } from './layer-groups.js';
import { canMoveScale, moveScale } from './move-scale.js';
import { LEAST_CHANNELS, operatorsCutWith, pooledOutput, sliceLayer } from './slice-layer.js';

/** Each part of it applies to those layers of a group that allow it. */
export interface Choice {
  slices: number;
  /** Whether the filters stay in flash as plain values. */
  isLeft?: boolean;
  /** Whether each slice goes on through the pooling. */
  carries?: boolean;
  movesScale?: boolean;
}

/** A group that it leaves out stays as it is. */
export type Plan = ReadonlyMap<LayerGroup, Choice>;

/** What a group takes of the arena. */
export interface Footprint {
  /** The most that is alive while one of its operators runs. */
  load: number;
  /** What its operators keep for good. */
  tail: number;
}

export interface Trial {
  plan: Plan;
  arena: Arena;
  footprints: Map<LayerGroup, Footprint>;
}

export function canSlice(layer: Operator): boolean {
  const copied = LAYERS.includes(layer.kind) && layer.hasOperands(2) ? operatorsCutWith(layer.output) : undefined;
  // A product of two activations is no layer, and what computes them may be one.
  return Boolean(copied?.every((other) => other === layer || !LAYERS.includes(other.kind)));
}

/** Where the slices of a layer end if they go on through its pooling. */
function carriedEnd(layer: Operator): Tensor | undefined {
  const pooled = layer.kind === 'FULLY_CONNECTED' ? undefined : pooledOutput(layer);
  return pooled && operatorsCutWith(pooled) ? pooled : undefined;
}

/** Returns the marks, in the order they were made. */
export function applySlicing(builder: Omit<Builder, 'nameFor'>, whole: Operator, choice: Choice): SliceMark[] {
  const { subgraph } = builder.emit;
  if (whole.removed || !canSlice(whole)) return [];
  const movesScale = choice.movesScale && canMoveScale(whole);
  const marks = movesScale ? [{ subgraph, tensor: whole.output, slices: MOVED_SCALE }] : [];
  const layer = movesScale ? moveScale(builder.emit, whole) : whole;
  const slices = Math.min(choice.slices, Math.floor(lastSize(layer.output.shape) / LEAST_CHANNELS));
  if (slices === 1 || layer.removed) return marks;
  const end = (choice.carries && carriedEnd(layer)) || layer.output;
  sliceLayer(builder, layer, end, slices);
  subgraph.sweep();
  return [...marks, { subgraph, tensor: end, slices }];
}

/** A subgraph with operators and tensors of its own, in the same order, and an emitter that lists what it adds. */
class TrialCopy extends Emitter {
  readonly operators = new Map<Operator, Operator>();
  readonly copier = new GraphCopier(new Map(), (tensor) =>
    Object.assign(copyTensor(tensor), tensor, { consumers: new Set() }),
  );
  added: Operator[] = [];

  constructor({ tensors, inputs, outputs, operators }: Subgraph) {
    super(new Subgraph());
    const { subgraph, copier } = this;
    for (const tensor of tensors) subgraph.add(copier.tensor(tensor));
    for (const input of inputs) subgraph.inputs.push(copier.tensor(input));
    for (const output of outputs) subgraph.outputs.push(copier.tensor(output));
    for (const operator of operators) this.operators.set(operator, subgraph.insert(copier.operator(operator)));
  }

  override operator(...parts: Parameters<Emitter['operator']>): Operator {
    const operator = super.operator(...parts);
    this.added.push(operator);
    return operator;
  }
}

/** Tries plans on copies of a model, which get no weights. */
export class Trials {
  /** The operators of all trials so far. */
  work = 0;
  /** Stands for the bytes of any new constant, and is never read. */
  private readonly placeholder: { data: Uint8Array };

  constructor(
    private readonly model: Model,
    readonly groups: LayerGroup[],
    private readonly kernels: Kernels,
  ) {
    const filters = groups.flatMap(({ expanded }) => [...expanded.keys()]);
    this.placeholder = {
      data: new Uint8Array(filters.reduce((most, { denseBytes }) => Math.max(most, denseBytes), 1)),
    };
  }

  /** Returns the operators that the group then has. */
  private apply(copy: TrialCopy, group: LayerGroup, choice: Choice | undefined): Operator[] {
    const { subgraph, operators, copier } = copy;
    copy.added = [];
    for (const original of choice?.isLeft ? group.expanded.keys() : []) {
      const filter = copier.tensor(original);
      if (filter.producer) subgraph.remove(filter.producer);
      filter.buffer = this.placeholder;
    }
    subgraph.sweep();
    for (const layer of choice && (choice.slices > 1 || choice.movesScale) ? group.layers : [])
      applySlicing({ emit: copy, store: () => this.placeholder }, operators.get(layer) as Operator, choice as Choice);
    const reach = [...group.reach].map((operator) => operators.get(operator) as Operator);
    return [...reach, ...copy.added].filter(({ removed }) => !removed);
  }

  try(plan: Plan): Trial {
    const { groups, kernels } = this;
    const copies = new Map(this.model.subgraphs.map((subgraph) => [subgraph, new TrialCopy(subgraph)]));
    const model = new Model();
    for (const { subgraph } of copies.values()) model.subgraphs.push(subgraph);
    const reaches = groups.map((group) => this.apply(copies.get(group.subgraph) as TrialCopy, group, plan.get(group)));
    const tails = reaches.map((reach) => reach.reduce((sum, at) => sum + operatorTailBytes(at, kernels), 0));
    const callsDecode = decodesInBranches(model);
    for (const copy of copies.values()) mergeDecodesIn(copy, callsDecode);
    const arena = measureArena(model, kernels);
    this.work += arena.loads.size;
    const footprints = groups.map((group, index): [LayerGroup, Footprint] => {
      const load = reaches[index].reduce((most, at) => Math.max(most, arena.loads.get(at) ?? 0), 0);
      return [group, { load, tail: tails[index] }];
    });
    return { plan, arena, footprints: new Map(footprints) };
  }
}
