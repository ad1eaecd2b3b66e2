/** Runs one subgraph of two models on the same inputs, a stage at a time, and judges each checkpoint. */
import type { Operator } from '../../graph/operator.js';
import { isForSoundKernels } from '../../patterns/lce-files.js';
import { type Checkpoint, findCheckpoints } from '../model/checkpoints.js';
import { type Dataflow, isDynamicRange, layerOf } from '../model/dataflow.js';
import { Layouts } from '../model/layouts.js';
import { probeTail } from '../probe/probe-tail.js';
import { Coverage } from '../run/coverage.js';
import type { Values } from '../run/litert.js';
import { isRecordable, type Trace } from '../run/ports.js';
import { Recording } from '../run/recording.js';
import { StagedRun } from '../run/staged-run.js';
import { batchesOf, planStages, type Stage } from '../run/stages.js';
import { ErrorBounds, neededForBounds } from './error-bounds.js';
import { Matcher, type Pairing, type Pairings, toConverted } from './pairing.js';
import { hasThreeLevels, lostZeros } from './sign-zeros.js';
import { type Side, ValueComparison, type Verdict } from './value-comparison.js';

/** Each round pairs at least one more checkpoint, and most pair all. */
const MAX_ROUNDS = 12;
/** With more values than this, pairs are first looked for on one input. */
const MANY_VALUES = 1e6;

export interface Finding extends Verdict {
  /** The original's. */
  checkpoint: Checkpoint;
  /** Whether the two tails differ, and only the inputs tested some of that difference. */
  isUnprobed?: boolean;
}

/** What a closer look adds to values that agreed. */
type Remark = Pick<Finding, 'detail' | 'isUnprobed'>;

export interface StageResult {
  findings: Finding[];
  /** The original's calls in this stage. */
  calls: Operator[];
  /** The original's values, those of the calls' operands among them. */
  recording: Recording;
}

/** Both models on their way through the stages, on one batch of inputs. */
interface Batch {
  original: StagedRun;
  converted: StagedRun;
  values: ValueComparison;
}

export class SubgraphComparison {
  readonly coverage: Coverage;
  private readonly whole: Stage;
  private readonly layouts: Layouts;
  /** The original has 8-bit arithmetic. */
  private readonly isQuantized: boolean;

  /** `convertedShowsTies`: the original has thresholds, which leave only integers to go by. */
  constructor(
    readonly flows: Dataflow[],
    private readonly convertedShowsTies: boolean,
  ) {
    const [{ layers, origins, fed }] = flows;
    const [original, converted] = findCheckpoints(flows);
    this.whole = { original, converted };
    this.layouts = new Layouts(flows);
    this.isQuantized = layers.some(isDynamicRange) || [...origins.keys()].some(({ affine }) => affine);
    this.coverage = new Coverage(fed, original);
  }

  /** The original's. */
  get checkpoints(): Checkpoint[] {
    return this.whole.original;
  }

  /** Runs the original alone, to see how well these inputs exercise it. */
  async survey(inputs: Trace[]): Promise<Coverage> {
    const [flow] = this.flows;
    const coverage = new Coverage(flow.fed, this.checkpoints);
    const stages = planStages(this.flows, this.whole, inputs.length).map(({ original }) => ({
      checkpoints: original,
      others: [],
    }));
    const run = new StagedRun('original', flow, stages, inputs);
    for (const { checkpoints } of stages) {
      const recording = await run.record();
      coverage.addCheckpoints(checkpoints, recording);
      run.advance(recording);
    }
    return coverage;
  }

  /** `onStage` is the last to see a stage's values. */
  async compare(
    inputs: Trace[],
    onProgress: ((done: number) => void) | undefined,
    onStage: (result: StageResult) => Promise<void>,
  ): Promise<void> {
    const stages = planStages(this.flows, this.whole, inputs.length);
    const callsIn = this.callsByStage(stages);
    this.coverage.addInputs(new Recording(inputs));
    let done = 0;
    for (const batchInputs of batchesOf(this.flows, stages, inputs)) {
      const batch = this.startBatch(stages, batchInputs);
      for (const [index, stage] of stages.entries()) {
        const onInput = (input: number): void =>
          onProgress?.(done + Math.floor((index * batchInputs.length + input) / stages.length));
        await this.compareStage(batch, stage, onInput).then((result) => onStage({ ...result, calls: callsIn[index] }));
      }
      done += batchInputs.length;
    }
  }

  /** A call none of whose operands can be recorded goes with the first stage. */
  private callsByStage(stages: Stage[]): Operator[][] {
    const indices = new Map(
      stages.flatMap(({ original }, index) => original.map(({ call }) => [call, index] as const)),
    );
    const calls = stages.map((): Operator[] => []);
    for (const call of this.flows[0].calls) calls[indices.get(call) ?? 0].push(call);
    return calls;
  }

  private startBatch(stages: Stage[], inputs: Trace[]): Batch {
    const [original, converted] = this.flows;
    const originalOutputs = stages.map(({ original: checkpoints }) => ({
      checkpoints,
      others: checkpoints.flatMap((checkpoint) => neededForBounds(original, checkpoint)),
    }));
    const convertedOutputs = stages.map(({ converted: checkpoints }) => ({
      checkpoints,
      others: checkpoints.flatMap((checkpoint) =>
        this.convertedShowsTies ? neededForBounds(converted, checkpoint) : [checkpoint.root].filter(isRecordable),
      ),
    }));
    const convertedInputs = inputs.map(
      (trace) => new Map(converted.fed.map((input, index) => [input, trace.get(original.fed[index]) as Values])),
    );
    return {
      original: new StagedRun('original', original, originalOutputs, inputs),
      converted: new StagedRun('converted', converted, convertedOutputs, convertedInputs),
      values: new ValueComparison(this.convertedShowsTies),
    };
  }

  private async compareStage(
    batch: Batch,
    stage: Stage,
    onInput: (input: number) => void,
  ): Promise<Omit<StageResult, 'calls'>> {
    const expected = await batch.original.record();
    batch.original.advance(expected);
    this.coverage.addCheckpoints(stage.original, expected);
    const matcher = new Matcher(stage.original, expected, this.layouts, this.isQuantized);
    const { pairings, actual, replacements } = await this.pair(
      batch.converted,
      stage.converted,
      matcher,
      expected,
      onInput,
    );
    const ownJoins = await this.recordOwnJoins(batch.converted, pairings, expected);
    batch.converted.advance(actual, replacements);
    const sides = [expected, actual].map((recording, side): Side => {
      const flow = this.flows[side];
      return { flow, recording, errorBounds: new ErrorBounds(flow, recording) };
    });
    const findings: Finding[] = [];
    try {
      for (const checkpoint of stage.converted) {
        const pairing = pairings.get(checkpoint);
        if (!pairing) continue;
        const verdict = await batch.values.compare(sides[0], sides[1], checkpoint, pairing);
        const agrees = verdict.faults === 0 && !verdict.detail;
        const signs = (ownJoins ?? actual).values(checkpoint.tensor);
        const unseen =
          agrees &&
          ((await this.checkZeros(sides, pairing, signs)) ?? (await this.probe(sides, checkpoint, pairing, matcher)));
        findings.push({ ...verdict, checkpoint: pairing.original, ...unseen });
      }
    } finally {
      for (const { errorBounds } of sides) errorBounds.close();
    }
    return { findings, recording: expected };
  }

  /** Replacing the operands of a join hides how the converted model rounds them, which decides a SIGN's zeros. */
  private async recordOwnJoins(
    run: StagedRun,
    pairings: Pairings,
    expected: Recording,
  ): Promise<Recording | undefined> {
    const followsJoin = ({ original }: Pairing): boolean =>
      original.root.producer !== undefined &&
      !layerOf(this.flows[0], original.root) &&
      hasThreeLevels(original, expected);
    if (![...pairings.values()].some(followsJoin)) return undefined;
    const kept = [...pairings].filter(([{ role, isDiscrete }]) => role !== 'other' || isDiscrete);
    return run.record(this.replacementsFor(new Map(kept), expected.traces));
  }

  private async checkZeros(
    [original, converted]: Side[],
    pairing: Pairing,
    actual: Values[],
  ): Promise<Remark | undefined> {
    const lost = hasThreeLevels(pairing.original, original.recording) ? await lostZeros(original, pairing, actual) : 0;
    if (lost === 0) return undefined;
    // An unpacked XNOR layer rounds as LCE's kernels do, and this package's round in another order.
    if (isForSoundKernels(converted.flow.model)) return { isUnprobed: true };
    return {
      detail: `a SIGN of the original gives exactly 0 for ${lost} values that the converted model rounds away from 0`,
    };
  }

  private async probe(sides: Side[], checkpoint: Checkpoint, pairing: Pairing, matcher: Matcher): Promise<Remark> {
    const result = await probeTail(sides, checkpoint, pairing, this.layouts);
    for (const twin of result === 'agrees' ? [] : matcher.twinsOf(pairing))
      if ((await probeTail(sides, checkpoint, twin, this.layouts)) === 'agrees') return {};
    if (result !== 'differs') return { isUnprobed: result === 'unprobed' };
    const what = pairing.original.isDiscrete ? 'a threshold is in another place' : 'an activation gives another value';
    return { detail: `${what}, which shows on sums that these inputs did not bring out` };
  }

  /** A tie spoils all that follows it until it is replaced, so pairing and running take turns. */
  private async pair(
    run: StagedRun,
    checkpoints: Checkpoint[],
    matcher: Matcher,
    { traces }: Recording,
    onInput: (input: number) => void,
  ): Promise<{ pairings: Pairings; actual: Recording; replacements: Trace[] }> {
    const values = checkpoints.reduce((sum, { tensor }) => sum + tensor.count, 0);
    let count = values * traces.length > MANY_VALUES ? 1 : traces.length;
    let pairings = matcher.fixed(checkpoints);
    for (let round = 1; ; round++) {
      const isWhole = count === traces.length;
      const replacements = this.replacementsFor(pairings, traces.slice(0, count));
      const actual = await run.record(replacements, isWhole ? onInput : undefined);
      const next = matcher.improve(checkpoints, pairings, actual);
      const isSettled = checkpoints.every((checkpoint) => next.get(checkpoint) === pairings.get(checkpoint));
      if (isWhole && (isSettled || round >= MAX_ROUNDS)) return { pairings, actual, replacements };
      if (isSettled || next.size === checkpoints.length || round + 1 >= MAX_ROUNDS) count = traces.length;
      pairings = next;
    }
  }

  /** The original's values, with which the converted model goes on after each checkpoint that has a partner. */
  private replacementsFor(pairings: Pairings, traces: Trace[]): Trace[] {
    const { origins, fed } = this.flows[1];
    const inputs = new Set(fed);
    const replaced = [...pairings].filter(
      ([{ role, tensor }]) => role !== 'output' && origins.has(tensor) && !inputs.has(tensor),
    );
    return traces.map(
      (trace) =>
        new Map(
          replaced.map(([{ tensor }, pairing]) => [
            tensor,
            toConverted(pairing, trace.get(pairing.original.tensor) as Values, tensor),
          ]),
        ),
    );
  }
}
