/** Goes through the subgraphs of two models, and collects what is found and what could not be. */
import { quote } from '../errors.js';
import type { Operator } from '../graph/operator.js';
import { formatShape } from '../graph/shapes.js';
import type { Subgraph } from '../graph/subgraph.js';
import { hasKnownSize } from '../graph/tensor.js';
import { fitInputs } from '../inputs/fit-inputs.js';
import type { UserArray } from '../inputs/input-array.js';
import { LIMITS } from '../limits.js';
import type { LayerResult } from '../results/verification.js';
import { builtinFault } from '../runtimes/builtin-kernels.js';
import { plural } from '../wording.js';
import { unfuseActivations } from './compare/error-bounds.js';
import { type Finding, SubgraphComparison } from './compare/subgraph-comparison.js';
import { LayerResults } from './layer-results.js';
import { calleesOf } from './model/calls.js';
import { type Dataflow, traceDataflow } from './model/dataflow.js';
import type { ModelView, PreparedModel } from './model/prepared-model.js';
import { argumentsFor, calleeInputs } from './run/callee-inputs.js';
import { idleLayers, recordOnBestRange, whyUnexercised } from './run/coverage.js';
import { drawNoise, RANGES, sampleCount } from './run/noise.js';
import { type Trace, toPort } from './run/ports.js';
import { Recording } from './run/recording.js';
import { entryPoints, inputOutputDifference } from './static/compare-interfaces.js';
import { compareWeights } from './static/compare-weights.js';

/** How a subgraph compares: bit for bit the same, the same but for rounding and ties, with faults, or not run. */
type Outcome = 'identical' | 'agrees' | 'wrong' | 'not-run';

function listed(names: string[]): string {
  return names.slice(0, 3).map(quote).join(', ') + (names.length > 3 ? ` and ${names.length - 3} more` : '');
}

/** The subgraphs that a call runs, each with the converted model's, where the models have the same calls. */
function calleePairs([original, converted]: Dataflow[], call: Operator): Subgraph[][] {
  const other = original.calls.length === converted.calls.length && converted.calls[original.calls.indexOf(call)];
  const ours = other && other.kind === call.kind ? calleesOf(other, converted.model) : [];
  return calleesOf(call, original.model).flatMap((theirs, index) => (ours[index] ? [[theirs, ours[index]]] : []));
}

function checkRunnable([original, converted]: Dataflow[]): void {
  const difference = inputOutputDifference([original.subgraph, converted.subgraph]);
  if (difference) throw new Error(difference);
  for (const [role, { subgraph, fed }] of Object.entries({ original, converted })) {
    if (subgraph.irregularity) throw new Error(`in the ${role} model, ${subgraph.irregularity}`);
    const fault = subgraph.operators
      .map((operator) => builtinFault('litert-js', operator))
      .find((each) => each?.verdict === 'wrong');
    if (fault) throw new Error(`LiteRT.js gives wrong results for the ${role} model's ${fault.what}`);
    if (subgraph.outputs.length === 0) throw new Error(`the ${role} model has no outputs to compare`);
    const open = fed.find((input) => !hasKnownSize(input));
    if (open)
      throw new Error(
        `${quote(open.name)} has a size other than its batch that may change, so there is no shape to run it at`,
      );
    const misfit = [...fed, ...subgraph.outputs].find(({ count }) => !(count > 0 && count <= LIMITS.verifiedElements));
    if (misfit)
      throw new Error(`${quote(misfit.name)} has the shape ${formatShape(misfit.shape)}, which cannot be run`);
  }
  if (original.unrunnable.length !== converted.unrunnable.length) {
    const [lone] =
      original.unrunnable.length > converted.unrunnable.length ? original.unrunnable : converted.unrunnable;
    throw new Error(`the models differ in their use of ${quote(lone.name)}, which LiteRT.js cannot run`);
  }
}

export class ModelComparison {
  readonly notes = new Set<string>();
  samples = 0;
  /** Layers whose weights were compared directly. */
  layersWithWeights = 0;
  /** Why agreement would prove too little. */
  doubt: string | undefined;
  private readonly resultsBySubgraph = new Map<number, LayerResults>();
  private readonly outcomes = new Map<Subgraph, Map<Subgraph, Outcome>>();
  private readonly convertedShowsTies: boolean;

  constructor(
    private readonly original: PreparedModel,
    private readonly converted: PreparedModel,
    private readonly onProgress?: (done: number, total: number) => void,
  ) {
    this.convertedShowsTies = original.wasLce && !converted.wasLce;
    for (const { runnable } of this.convertedShowsTies ? [original, converted] : [original])
      for (const subgraph of runnable.model.subgraphs) if (!subgraph.irregularity) unfuseActivations(subgraph);
  }

  get layers(): LayerResult[] {
    return [...this.resultsBySubgraph.values()].flatMap(({ layers }) => layers);
  }

  /** In every subgraph that an entry point can reach. */
  compareWeights(move: number): void {
    const views = [this.original.stored, this.converted.stored];
    const pending = entryPoints(views.map(({ model }) => model));
    const skipped: string[] = [];
    for (const pair of pending) {
      const flows = this.flowsOf(views, pair);
      const results = this.resultsOf(flows[0]);
      for (const { name, depth } of flows[1].layers) {
        const detail =
          "LCE's runtime computes it wrongly, since its zero-padded window overhangs the image; convert repairs it";
        if (this.converted.miscomputed.includes(name)) results.fail({ name, depth }, detail);
      }
      const findings = compareWeights(flows, move, results);
      this.layersWithWeights += findings.compared;
      skipped.push(...findings.skipped);
      for (const [theirs, ours] of flows[0].calls.flatMap((call) => calleePairs(flows, call)))
        if (!pending.some(([a, b]) => a === theirs && b === ours)) pending.push([theirs, ours]);
    }
    if (skipped.length > 0) this.notes.add(`The weights of ${listed(skipped)} could not be compared value by value.`);
  }

  /** The user's arrays are for the first entry point. */
  async run(arrays: UserArray[]): Promise<void> {
    const views = [this.original.runnable, this.converted.runnable];
    const entries = entryPoints(views.map(({ model }) => model));
    if (entries.length === 0) throw new Error('the models have no subgraph to run');
    for (const [index, pair] of entries.entries())
      await this.runEntry(this.flowsOf(views, pair), index === 0 ? arrays : []);
  }

  private flowsOf(views: ModelView[], pair: Subgraph[]): Dataflow[] {
    return views.map((view, side) => traceDataflow(view, pair[side]));
  }

  private resultsOf({ model, subgraph }: Dataflow): LayerResults {
    const index = model.subgraphs.indexOf(subgraph);
    const results = this.resultsBySubgraph.get(index) ?? new LayerResults();
    this.resultsBySubgraph.set(index, results);
    return results;
  }

  /** Completes each input with noise for what the operators that cannot be run would give. */
  private withStandIns({ fed, subgraph }: Dataflow, inputs: Trace[]): Trace[] {
    const noise = drawNoise(fed.slice(subgraph.inputs.length), inputs.length, RANGES[0], false);
    return inputs.map((given, index) => new Map([...given, ...noise[index]]));
  }

  private noteUnrunnable({ unrunnable }: Dataflow): void {
    for (const { name, isCustom } of unrunnable) {
      this.notes.add(
        `LiteRT.js cannot run ${quote(name)}. Its options, weights and inputs were compared, and both models went on ` +
          'with the same noise in place of its output.',
      );
      // What a builtin computes is fixed; a custom kernel may depend on anything, such as where its operands are stored.
      if (isCustom) this.doubt ??= `the models have the custom operator ${quote(name)}, which LiteRT.js cannot run`;
    }
  }

  private async runEntry(flows: Dataflow[], arrays: UserArray[]): Promise<void> {
    const [original, converted] = flows;
    const { model, subgraph, fed } = original;
    for (const { name, shape, isStatic } of subgraph.inputs)
      if (!isStatic) this.notes.add(`The input ${quote(name)} takes any batch, and ran as ${formatShape(shape)}.`);
    checkRunnable(flows);
    const pair = new SubgraphComparison(original, converted, this.convertedShowsTies);
    let traces: Trace[];
    if (arrays.length > 0) {
      const { samples, notes } = fitInputs(model, subgraph.inputs, arrays);
      for (const note of notes) this.notes.add(note);
      const inputs = samples.map(
        (values) => new Map(subgraph.inputs.map((input, at) => [input, toPort(input, values[at])])),
      );
      traces = await pair.recordOriginal(this.withStandIns(original, inputs));
    } else {
      const best = await recordOnBestRange(pair.checkpoints, sampleCount(original, pair.checkpoints), (range, count) =>
        pair.recordOriginal(drawNoise(fed, count, range, this.original.wasLce)),
      );
      traces = best.traces;
      if (best.range !== RANGES[0])
        this.notes.add(
          `Noise from ${best.range.join(' to ')} was used, since noise from -1 to 1 exercises less of the model.`,
        );
    }
    const recording = new Recording(traces);
    const idle = whyUnexercised(original, pair.checkpoints, recording);
    if (idle)
      this.doubt ??= arrays.length > 0 ? `${idle} on these inputs` : `${idle} on noise in any range; pass real inputs`;
    await this.compare(flows, pair, recording, (done) => this.onProgress?.(done, traces.length));
    this.samples += traces.length;
  }

  private async compare(
    flows: Dataflow[],
    pair: SubgraphComparison,
    recording: Recording,
    onProgress?: (done: number) => void,
  ): Promise<Outcome> {
    const [original] = flows;
    const results = this.resultsOf(original);
    const findings = await pair.compare(recording, onProgress);
    this.noteUnrunnable(original);
    const idle = idleLayers(original, pair.checkpoints, recording);
    if (idle.length > 0)
      this.notes.add(`What follows ${listed(idle)} was the same on every input, so only its weights were tested well.`);
    const outcomes: Outcome[] = [];
    for (const call of original.calls) {
      const ownFindings = findings.filter(({ checkpoint }) => checkpoint.tensor.producer === call);
      outcomes.push(await this.compareCallees(flows, call, recording.traces, ownFindings));
    }
    for (const { checkpoint, detail, ...counts } of findings) {
      const { role, isDiscrete, layer } = checkpoint;
      results.add(
        layer,
        counts,
        role === 'output' ? 'output value' : isDiscrete ? 'binarized or rounded value' : 'value',
      );
      if (detail) results.fail(layer, detail);
    }
    if (outcomes.includes('wrong') || findings.some(({ faults, detail }) => faults > 0 || detail)) return 'wrong';
    return outcomes.includes('agrees') || findings.some(({ differs }) => differs) ? 'agrees' : 'identical';
  }

  /**
   * A loop amplifies a tie, and nothing can step in while it runs. So its subgraphs are compared turn by turn, and what
   * that explains is taken out of `ownFindings`, the findings for the call's own outputs.
   */
  private async compareCallees(
    flows: Dataflow[],
    call: Operator,
    traces: Trace[],
    ownFindings: Finding[],
  ): Promise<Outcome> {
    const wrongOn = new Set(ownFindings.flatMap((result) => result.wrongOn));
    const wrongFirst = [...traces.keys()].sort((a, b) => Number(wrongOn.has(b)) - Number(wrongOn.has(a)));
    const outcomes: Outcome[] = [];
    try {
      const pairs = calleePairs(flows, call);
      if (pairs.length === 0) throw new Error('the converted model has no such call');
      const calls = await calleeInputs(
        flows[0],
        call,
        wrongFirst.map((sample) => traces[sample]),
      );
      for (const [index, pair] of pairs.entries()) {
        const inputs = calls[index].map((operands) => argumentsFor(pair[0], operands));
        outcomes.push(await this.compareCallee(flows, pair, inputs));
      }
    } catch (error) {
      const cause = (error as Error).message;
      this.notes.add(`What ${call.kind} calls ran only as far as the inputs led to it, and not on its own: ${cause}.`);
      outcomes.push('not-run');
    }
    const outcome = (['wrong', 'not-run', 'agrees'] as const).find((each) => outcomes.includes(each)) ?? 'identical';
    if (outcome === 'agrees' && wrongOn.size > 0)
      this.notes.add(
        `Rounding or ties inside ${call.kind} changed its result on ${plural(wrongOn.size, 'input')}; each step of it agrees.`,
      );
    for (const result of outcome === 'agrees' || outcome === 'wrong' ? ownFindings : []) {
      if (outcome === 'agrees') result.ties += result.faults;
      result.faults = 0;
    }
    return outcome;
  }

  private async compareCallee(callers: Dataflow[], [theirs, ours]: Subgraph[], inputs: Trace[]): Promise<Outcome> {
    const known = this.outcomes.get(theirs) ?? new Map<Subgraph, Outcome>();
    if (known.has(ours)) return known.get(ours) as Outcome;
    // A subgraph may call itself.
    this.outcomes.set(theirs, known.set(ours, 'not-run'));
    const flows = this.flowsOf(callers, [theirs, ours]);

    checkRunnable(flows);
    const pair = new SubgraphComparison(flows[0], flows[1], this.convertedShowsTies);
    const recording = new Recording(await pair.recordOriginal(this.withStandIns(flows[0], inputs)));
    known.set(ours, await this.compare(flows, pair, recording));
    return known.get(ours) as Outcome;
  }
}
