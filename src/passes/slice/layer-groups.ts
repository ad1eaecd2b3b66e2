/** Divides a model into the parts that fitting an arena decides on, one by one. */
import type { Operator } from '../../graph/operator.js';
import { ARRAY_TYPES } from '../../graph/shapes.js';
import type { Subgraph } from '../../graph/subgraph.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';
import { operatorsBehind } from '../speed/copy-constants.js';
import { constantResults } from '../speed/expanded-tensors.js';
import { LAYERS } from './channel-axes.js';
import { pooledOutput } from './slice-layer.js';

/** No board has the flash for a larger filter, so storing one is not weighed. */
const MAX_STORED_BYTES = 2 ** 26;

/** Mostly one layer. Layers that share a filter are one group, and so are the filters of one LSTM. */
export interface LayerGroup {
  subgraph: Subgraph;
  /** The operators that read its filters. */
  layers: Operator[];
  /** The filters that are computed into the arena and could be stored instead, each with the constant it comes from. */
  expanded: Map<Tensor, Tensor>;
  /** The operators at which a choice for the group can make room. */
  reach: Set<Operator>;
}

/** What storing the group's expanded filters would add to the file. */
export function flashToLeave({ expanded }: LayerGroup): number {
  const bySource = new Map([...expanded].map(([filter, source]) => [source, filter.denseBytes - source.storedBytes]));
  return [...bySource.values()].reduce((sum, bytes) => sum + Math.max(1, bytes), 0);
}

/** The constant behind a computed one, if the computed one has the same values on every runtime. */
function sourceOf({ evaluator }: Scope, tensor: Tensor): Tensor | undefined {
  if (tensor.pinned || tensor.label || !ARRAY_TYPES[tensor.type] || tensor.denseBytes > MAX_STORED_BYTES)
    return undefined;
  const stream = evaluator.isKnown(tensor) ? evaluator.stream(tensor) : undefined;
  return stream && !stream.bounds && `${stream.shape}` === `${tensor.shape}` ? stream.origin : undefined;
}

function reachOf(layer: Operator, filters: Tensor[]): Operator[] {
  const reach = [...filters.flatMap((filter) => [...operatorsBehind(filter)]), layer];
  const pooled = LAYERS.includes(layer.kind) ? pooledOutput(layer) : undefined;
  for (let step = layer; pooled && step.output !== pooled; reach.push(step))
    step = step.output.soleConsumer as Operator;
  return reach;
}

function absorb(group: LayerGroup, { layers, expanded, reach }: LayerGroup): void {
  group.layers.push(...layers);
  for (const [filter, source] of expanded) group.expanded.set(filter, source);
  for (const operator of reach) group.reach.add(operator);
}

export function layerGroupsOf(scope: Scope): LayerGroup[] {
  const { subgraph } = scope;
  const constants = constantResults(subgraph.operators);
  const groups = new Set<LayerGroup>();
  const bySource = new Map<Tensor, LayerGroup>();
  for (const layer of subgraph.operators) {
    if (constants.has(layer.output)) continue;
    const expanded = new Map<Tensor, Tensor>();
    for (const input of layer.inputs) {
      const source = input && constants.has(input) ? sourceOf(scope, input) : undefined;
      if (input && source) expanded.set(input, source);
    }
    if (expanded.size === 0 && !(LAYERS.includes(layer.kind) && layer.hasOperands(2))) continue;
    const own = { subgraph, layers: [layer], expanded, reach: new Set(reachOf(layer, [...expanded.keys()])) };
    const sharers = new Set([...expanded.values()].flatMap((source) => bySource.get(source) ?? []));
    const [group, ...others] = [...sharers, own];
    for (const other of others) {
      absorb(group, other);
      groups.delete(other);
    }
    groups.add(group);
    for (const member of [own, ...others]) for (const source of member.expanded.values()) bySource.set(source, group);
  }
  return [...groups];
}
