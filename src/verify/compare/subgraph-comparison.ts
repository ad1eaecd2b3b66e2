/** Runs one subgraph of two models on the same inputs, and judges each checkpoint. */
import type { Tensor } from '../../graph/tensor.js';
import { type Checkpoint, findCheckpoints } from '../model/checkpoints.js';
import type { Dataflow } from '../model/dataflow.js';
import { Layouts } from '../model/layouts.js';
import { sumOf } from '../probe/sum-grids.js';
import { hasWrongThreshold } from '../probe/thresholds.js';
import type { Values } from '../run/litert.js';
import type { Trace } from '../run/ports.js';
import { Recording } from '../run/recording.js';
import { effectsOf, openSubmodel } from '../run/submodel.js';
import { ErrorBounds, isDynamicRange, neededForBounds } from './error-bounds.js';
import { Matcher, type Pairings, toConverted } from './pairing.js';
import { ValueComparison, type Verdict } from './value-comparison.js';

/** Each round pairs at least one more checkpoint, and most pair all. */
const MAX_ROUNDS = 12;
/** With more values than this, pairs are first looked for on one input. */
const MANY_VALUES = 1e6;

export interface Finding extends Verdict {
  /** The original's. */
  checkpoint: Checkpoint;
}

/** Each input is run once, in order, on a model that has just been loaded, so that variables go through the same states. */
async function record(
  role: string,
  flow: Dataflow,
  forced: Tensor[],
  shown: Tensor[],
  inputs: Trace[],
  onProgress?: (done: number) => void,
): Promise<Trace[]> {
  const { subgraph, fed } = flow;
  const spec = {
    fed: [...new Set([...fed, ...forced])],
    shown: [...new Set(shown)].filter((tensor) => !fed.includes(tensor)),
    effects: effectsOf(subgraph),
  };
  try {
    const runner = await openSubmodel(flow, subgraph, spec);
    try {
      const traces: Trace[] = [];
      for (const given of inputs) {
        onProgress?.(traces.length);
        traces.push(new Map([...given, ...(await runner.run(given))]));
      }
      return traces;
    } finally {
      runner.close();
    }
  } catch (error) {
    throw new Error(`the ${role} model cannot be run: ${(error as Error).message}`);
  }
}

const tensorsOf = (checkpoints: Checkpoint[]): Tensor[] => checkpoints.map(({ tensor }) => tensor);

export class SubgraphComparison {
  /** The original's. */
  readonly checkpoints: Checkpoint[];
  private readonly ours: Checkpoint[];
  /** The original has 8-bit arithmetic. */
  private readonly isQuantized: boolean;

  /** `convertedShowsTies`: the original has thresholds, which leave only integers to go by. */
  constructor(
    private readonly original: Dataflow,
    private readonly converted: Dataflow,
    private readonly convertedShowsTies: boolean,
  ) {
    [this.checkpoints, this.ours] = findCheckpoints([original, converted]);
    this.isQuantized =
      original.layers.some(isDynamicRange) || [...original.origins.keys()].some(({ affine }) => affine);
  }

  recordOriginal(inputs: Trace[]): Promise<Trace[]> {
    const { original, checkpoints } = this;
    return record(
      'original',
      original,
      [],
      [...tensorsOf(checkpoints), ...neededForBounds(original, checkpoints)],
      inputs,
    );
  }

  async compare(expected: Recording, onProgress?: (done: number) => void): Promise<Finding[]> {
    const { pairings, actual } = await this.pair(expected, onProgress);
    const theirs = { flow: this.original, recording: expected, errorBounds: new ErrorBounds(this.original, expected) };
    const ours = {
      flow: this.converted,
      recording: actual,
      errorBounds: this.convertedShowsTies ? new ErrorBounds(this.converted, actual) : undefined,
    };
    const judge = new ValueComparison(theirs, ours);
    const findings: Finding[] = [];
    try {
      for (const checkpoint of this.ours) {
        const pairing = pairings.get(checkpoint);
        if (!pairing) continue;
        const verdict = await judge.judge(checkpoint, pairing);
        const agrees = verdict.faults === 0 && !verdict.detail;
        if (agrees && !this.isQuantized && (await hasWrongThreshold(theirs, ours, checkpoint, pairing)))
          verdict.detail = 'a channel binarizes another way at a sum that these inputs did not reach';
        findings.push({ checkpoint: pairing.original, ...verdict });
      }
    } finally {
      theirs.errorBounds.close();
      ours.errorBounds?.close();
    }
    return findings;
  }

  /** A tie spoils all that follows it until it is replaced, so pairing and running take turns. */
  private async pair(
    expected: Recording,
    onProgress?: (done: number) => void,
  ): Promise<{ pairings: Pairings; actual: Recording }> {
    const { original, converted, checkpoints, ours, isQuantized } = this;
    const matcher = new Matcher(checkpoints, expected, new Layouts([original, converted]), isQuantized);
    const { traces } = expected;
    const values = ours.reduce((sum, { tensor }) => sum + tensor.count, 0);
    let count = values * traces.length > MANY_VALUES ? 1 : traces.length;
    let pairings = matcher.fixed(ours);
    for (let round = 1; ; round++) {
      const isWhole = count === traces.length;
      const actual = new Recording(
        await this.recordConverted(traces.slice(0, count), pairings, isWhole ? onProgress : undefined),
      );
      const next = matcher.improve(ours, pairings, actual);
      const isSettled = ours.every((checkpoint) => next.get(checkpoint) === pairings.get(checkpoint));
      if (isWhole && (isSettled || round >= MAX_ROUNDS)) return { pairings, actual };
      if (isSettled || next.size === ours.length || round + 1 >= MAX_ROUNDS) count = traces.length;
      pairings = next;
    }
  }

  private recordConverted(traces: Trace[], pairings: Pairings, onProgress?: (done: number) => void): Promise<Trace[]> {
    const { original, converted, ours } = this;
    const forced = [...pairings].filter(
      ([{ role, tensor }]) => role !== 'output' && converted.origins.has(tensor) && !converted.fed.includes(tensor),
    );
    const inputs = traces.map((trace): Trace => {
      const given = new Map(converted.fed.map((input, index) => [input, trace.get(original.fed[index]) as Values]));
      for (const [checkpoint, pairing] of forced)
        given.set(checkpoint.tensor, toConverted(pairing, trace.get(pairing.original.tensor) as Values, checkpoint));
      return given;
    });
    const sums = ours.flatMap((checkpoint) => sumOf(converted, checkpoint) ?? []);
    const shown = [...tensorsOf(ours), ...sums, ...(this.convertedShowsTies ? neededForBounds(converted, ours) : [])];
    return record(
      'converted',
      converted,
      tensorsOf(forced.map(([checkpoint]) => checkpoint)),
      shown,
      inputs,
      onProgress,
    );
  }
}
