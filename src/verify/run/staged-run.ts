/** Runs one model a stage at a time, and carries over only the values that a later stage reads. */
import type { Tensor } from '../../graph/tensor.js';
import { hasState } from '../model/calls.js';
import type { Checkpoint } from '../model/checkpoints.js';
import type { Dataflow } from '../model/dataflow.js';
import { isOutOfMemory } from './litert.js';
import { isRecordable, type Trace } from './ports.js';
import { Recording } from './recording.js';
import { effectsOf, neededOperators, openSubmodel, type SubmodelSpec } from './submodel.js';

export interface StageOutputs {
  checkpoints: Checkpoint[];
  /** What else is to be recorded. */
  others: Tensor[];
}

export class StagedRun {
  private readonly specs: SubmodelSpec[] = [];
  /** The last stage that reads each tensor that is carried over. */
  private readonly lastStages = new Map<Tensor, number>();
  private carried: Trace[];
  private stage = 0;

  constructor(
    private readonly role: 'original' | 'converted',
    private readonly flow: Dataflow,
    stages: StageOutputs[],
    inputs: Trace[],
  ) {
    this.carried = inputs;
    const effects = hasState(flow.model) ? effectsOf(flow.subgraph) : [];
    const known = new Set(flow.fed);
    for (const [stage, { checkpoints, others }] of stages.entries()) {
      const wanted = [...new Set([...checkpoints.map(({ tensor }) => tensor), ...others])];
      const shown = wanted.filter((tensor) => !known.has(tensor));
      const read = [...neededOperators(known, shown, effects)].flatMap(({ inputs }) => inputs);
      const fed = [...new Set(read)].filter((tensor): tensor is Tensor => tensor !== undefined && known.has(tensor));
      this.specs.push({ fed, shown, effects });
      for (const tensor of [...fed, ...wanted]) if (known.has(tensor)) this.lastStages.set(tensor, stage);
      for (const { tensor } of checkpoints) if (flow.origins.has(tensor) && isRecordable(tensor)) known.add(tensor);
    }
  }

  /**
   * Runs the present stage once for each of `replacements`, whose values its operators read in place of their own. The
   * inputs go in order through a model that has just been loaded, so that variables go through the same states.
   */
  async record(replacements: Trace[] = [], onInput?: (index: number) => void): Promise<Recording> {
    const { flow, carried } = this;
    const spec = this.specs[this.stage];
    const fed = [...new Set([...spec.fed, ...(replacements[0]?.keys() ?? [])])];
    try {
      const runner = await openSubmodel(flow, flow.subgraph, { ...spec, fed });
      try {
        const traces: Trace[] = [];
        for (const [index, known] of carried.slice(0, replacements.length || undefined).entries()) {
          onInput?.(index);
          const shown = await runner.run(new Map([...known, ...(replacements[index] ?? [])]));
          traces.push(new Map([...known, ...shown]));
        }
        return new Recording(traces);
      } finally {
        runner.close();
      }
    } catch (error) {
      if (isOutOfMemory(error)) throw error;
      throw new Error(`the ${this.role} model cannot be run: ${(error as Error).message}`);
    }
  }

  /** Goes on to the next stage, from a recording of the present one on all inputs. */
  advance({ traces }: Recording, replacements: Trace[] = []): void {
    const isReadLater = ([tensor]: [Tensor, unknown]): boolean => (this.lastStages.get(tensor) ?? -1) > this.stage;
    this.carried = traces.map((trace, index) => {
      const kept = [...new Map([...trace, ...(replacements[index] ?? [])])].filter(isReadLater);
      // A view would keep its whole port in memory.
      return new Map(
        kept.map(([tensor, values]) => [
          tensor,
          values.byteLength < values.buffer.byteLength ? values.slice() : values,
        ]),
      );
    });
    this.stage++;
  }
}
