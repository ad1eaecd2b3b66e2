/** Cuts a comparison into stages of a few layers, so that only one stage's values and weights are in memory at a time. */
import type { Operator } from '../../graph/operator.js';
import { hasState } from '../model/calls.js';
import { type Checkpoint, isFixed } from '../model/checkpoints.js';
import type { Dataflow } from '../model/dataflow.js';

/** A stage takes in further layers until it holds this many weights and recorded values. */
const STAGE_VALUES = 2 ** 24;
/** LiteRT takes more than twice as long to load a model that is twice as long. */
const STAGE_CHECKPOINTS = 128;
/** Where one stage would record more values than this, the inputs go through in batches. */
const BATCH_VALUES = 2 ** 26;
/** Fewer inputs say too little about a channel's range. */
const MIN_BATCH = 3;

/** The checkpoints of each model, in the order in which they are computed. */
export interface Stage {
  original: Checkpoint[];
  converted: Checkpoint[];
}

/** Checkpoints that may correspond get one depth, and so do all operands of a call. */
function depthsOf(checkpoints: Checkpoint[]): Map<Checkpoint, number> {
  const deepest = new Map<string | Operator | undefined, number>();
  const groupsOf = ({ key, call }: Checkpoint): (string | Operator)[] => (call ? [key, call] : [key]);
  const depthOf = (checkpoint: Checkpoint): number =>
    Math.max(checkpoint.layer?.depth ?? 0, ...groupsOf(checkpoint).map((group) => deepest.get(group) ?? 0));
  const fixed = checkpoints.filter(isFixed);
  // From one model's operand to its call, to the other model's operands, and to that model's call.
  for (let pass = 0; pass < 3; pass++)
    for (const checkpoint of fixed) for (const group of groupsOf(checkpoint)) deepest.set(group, depthOf(checkpoint));
  return new Map(checkpoints.map((checkpoint) => [checkpoint, depthOf(checkpoint)]));
}

/** A model with variables is one stage, since it cannot be run in parts. */
export function planStages(flows: Dataflow[], whole: Stage, samples: number): Stage[] {
  if (flows.some(({ model }) => hasState(model))) return [whole];
  const depths = depthsOf([...whole.original, ...whole.converted]);
  const deepest = [...depths.values()].reduce((a, b) => Math.max(a, b), 0);
  const shares = new Float64Array(deepest + 1);
  for (const checkpoint of whole.original)
    shares[depths.get(checkpoint) as number] += Math.max(
      (samples * checkpoint.tensor.count) / STAGE_VALUES,
      1 / STAGE_CHECKPOINTS,
    );
  for (const { depth, filter } of flows[0].layers)
    if (filter && depth <= deepest) shares[depth] += filter.tensor.count / STAGE_VALUES;

  const stages: Stage[] = [];
  let filled = Infinity;
  const stageAt = Array.from(shares, (share) => {
    if (filled + share > 1) {
      stages.push({ original: [], converted: [] });
      filled = 0;
    }
    filled += share;
    return stages[stages.length - 1];
  });
  for (const side of ['original', 'converted'] as const)
    for (const checkpoint of whole[side]) stageAt[depths.get(checkpoint) as number][side].push(checkpoint);
  return stages;
}

/** The inputs in batches that differ in size by one at most. A model with variables must see them in one go. */
export function batchesOf<Input>(flows: Dataflow[], stages: Stage[], inputs: Input[]): Input[][] {
  const valuesOf = ({ original }: Stage): number => original.reduce((sum, { tensor }) => sum + tensor.count, 0);
  const largest = stages.reduce((most, stage) => Math.max(most, valuesOf(stage)), 1);
  const wanted = Math.min(Math.ceil((inputs.length * largest) / BATCH_VALUES), Math.floor(inputs.length / MIN_BATCH));
  const count = flows.some(({ model }) => hasState(model)) ? 1 : Math.max(1, wanted);
  const startOf = (batch: number): number => Math.floor((batch * inputs.length) / count);
  return Array.from({ length: count }, (_, batch) => inputs.slice(startOf(batch), startOf(batch + 1)));
}
