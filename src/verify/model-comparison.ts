/** Goes through the subgraphs of two models, and collects what is found and what could not be. */
import { quote } from '../errors.js';
import { calleesOf } from '../graph/callees.js';
import type { Operator } from '../graph/operator.js';
import { formatShape } from '../graph/shapes.js';
import type { Subgraph } from '../graph/subgraph.js';
import { fitInputs } from '../inputs/fit-inputs.js';
import type { UserArray } from '../inputs/input-array.js';
import type { LayerResult } from '../results/verification.js';
import { plural } from '../wording.js';
import { type Finding, SubgraphComparison } from './compare/subgraph-comparison.js';
import { LayerResults, nameOf } from './layer-results.js';
import { type Dataflow, traceDataflow } from './model/dataflow.js';
import type { ModelView, PreparedModel } from './model/prepared-model.js';
import { unfuseActivations } from './model/tails.js';
import { argumentsFor, calleeInputs } from './run/callee-inputs.js';
import { type Coverage, chooseRange } from './run/coverage.js';
import { isOutOfMemory } from './run/litert.js';
import { drawNoise, RANGES, sampleCount, surveyCount } from './run/noise.js';
import { type Trace, toPort } from './run/ports.js';
import { checkRunnable } from './static/check-runnable.js';
import { entryPoints } from './static/compare-interfaces.js';
import { compareOptions } from './static/compare-options.js';
import { compareWeights } from './static/compare-weights.js';

/** How a subgraph compares: bit for bit the same, the same but for rounding and ties, with faults, or not run. */
type Outcome = 'identical' | 'agrees' | 'wrong' | 'not-run';

function listed(names: string[]): string {
  return names.slice(0, 3).map(quote).join(', ') + (names.length > 3 ? ` and ${names.length - 3} more` : '');
}

/** The subgraphs that a call runs, each with the converted model's, where the models have the same calls. */
function calleePairs([original, converted]: Dataflow[], call: Operator): Subgraph[][] {
  const other = original.calls.length === converted.calls.length && converted.calls[original.calls.indexOf(call)];
  const partners = other && other.kind === call.kind ? calleesOf(other, converted.model) : [];
  return calleesOf(call, original.model).flatMap((callee, index) =>
    partners[index] ? [[callee, partners[index]]] : [],
  );
}

function flowsOf(views: ModelView[], pair: Subgraph[]): Dataflow[] {
  return views.map((view, side) => traceDataflow(view, pair[side]));
}

/** Completes each input with noise for what the operators that cannot be run would give. */
function withStandIns({ fed, subgraph }: Dataflow, inputs: Trace[]): Trace[] {
  const noise = drawNoise(fed.slice(subgraph.inputs.length), inputs.length, RANGES[0], false);
  return inputs.map((given, index) => new Map([...given, ...noise[index]]));
}

function nounFor({ role, isDiscrete }: Finding['checkpoint']): string {
  if (role === 'output') return 'output value';
  return isDiscrete ? 'binarized or rounded value' : 'value';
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
  }

  get layers(): LayerResult[] {
    return [...this.resultsBySubgraph.values()].flatMap(({ layers }) => layers);
  }

  /** Compares weights and options, in every subgraph that an entry point can reach. */
  compareWithoutRunning(move: number): void {
    const views = [this.original.stored(), this.converted.stored()];
    const pending = entryPoints(views.map(({ model }) => model));
    const skipped: string[] = [];
    for (const pair of pending) {
      const flows = flowsOf(views, pair);
      const results = this.resultsOf(flows[0]);
      for (const { name, depth } of flows[1].layers) {
        const detail =
          "LCE's runtime computes it wrongly, since its zero-padded window overhangs the image; convert repairs it";
        if (this.converted.miscomputed.includes(name)) results.fail({ name, depth }, detail);
      }
      const findings = compareWeights(flows, move, results);
      compareOptions(flows, results);
      this.layersWithWeights += findings.compared;
      skipped.push(...findings.skipped);
      for (const [callee, partner] of flows[0].calls.flatMap((call) => calleePairs(flows, call)))
        if (!pending.some(([a, b]) => a === callee && b === partner)) pending.push([callee, partner]);
    }
    if (skipped.length > 0) this.notes.add(`The weights of ${listed(skipped)} could not be compared value by value.`);
  }

  /** The user's arrays are for the first entry point. */
  async run(arrays: UserArray[]): Promise<void> {
    const views = [this.original.runnable, this.converted.runnable];
    for (const { model } of views)
      for (const subgraph of model.subgraphs) if (!subgraph.irregularity) unfuseActivations(subgraph);
    const entries = entryPoints(views.map(({ model }) => model));
    if (entries.length === 0) throw new Error('the models have no subgraph to run');
    for (const [index, pair] of entries.entries()) await this.runEntry(flowsOf(views, pair), index === 0 ? arrays : []);
  }

  private resultsOf({ model, subgraph }: Dataflow): LayerResults {
    const index = model.subgraphs.indexOf(subgraph);
    const results = this.resultsBySubgraph.get(index) ?? new LayerResults();
    this.resultsBySubgraph.set(index, results);
    return results;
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

  private userInputs(flow: Dataflow, arrays: UserArray[]): Trace[] {
    const { inputs } = flow.subgraph;
    const { samples, notes } = fitInputs(flow.model, inputs, arrays);
    for (const note of notes) this.notes.add(note);
    const traces = samples.map((values) => new Map(inputs.map((input, at) => [input, toPort(input, values[at])])));
    return withStandIns(flow, traces);
  }

  private async noiseInputs(flow: Dataflow, comparison: SubgraphComparison): Promise<Trace[]> {
    const { wasLce } = this.original;
    const count = sampleCount(flow, comparison.checkpoints);
    const range = await chooseRange((tried) =>
      comparison.survey(drawNoise(flow.fed, surveyCount(count), tried, wasLce)),
    );
    if (range !== RANGES[0])
      this.notes.add(
        `Noise from ${range.join(' to ')} was used, since noise from -1 to 1 exercises less of the model.`,
      );
    return drawNoise(flow.fed, count, range, wasLce);
  }

  private async runEntry(flows: Dataflow[], arrays: UserArray[]): Promise<void> {
    const [original] = flows;
    for (const { name, shape, isStatic } of original.subgraph.inputs)
      if (!isStatic) this.notes.add(`The input ${quote(name)} takes any batch, and ran as ${formatShape(shape)}.`);
    checkRunnable(flows);
    const comparison = new SubgraphComparison(flows, this.convertedShowsTies);
    const inputs = arrays.length > 0 ? this.userInputs(original, arrays) : await this.noiseInputs(original, comparison);
    await this.compare(comparison, inputs, (done) => this.onProgress?.(done, inputs.length));
    const idle = comparison.coverage.whyUnexercised;
    if (idle)
      this.doubt ??= arrays.length > 0 ? `${idle} on these inputs` : `${idle} on noise in any range; pass real inputs`;
    this.samples += inputs.length;
  }

  private async compare(
    comparison: SubgraphComparison,
    inputs: Trace[],
    onProgress?: (done: number) => void,
  ): Promise<Outcome> {
    const { flows } = comparison;
    const results = this.resultsOf(flows[0]);
    const outcomes = new Set<Outcome>();
    const unprobed = new Set<string>();
    await comparison.compare(inputs, onProgress, async ({ findings, calls, recording }) => {
      for (const call of calls) {
        const ownFindings = findings.filter(({ checkpoint }) => checkpoint.tensor.producer === call);
        outcomes.add(await this.compareCallees(flows, call, recording.traces, ownFindings));
      }
      for (const finding of findings) {
        const { checkpoint, error, detail, faults, differs, isUnprobed } = finding;
        results.addValues(checkpoint.layer, finding, error, nounFor(checkpoint));
        if (detail) results.fail(checkpoint.layer, detail);
        if (isUnprobed) unprobed.add(nameOf(checkpoint.layer));
        if (faults > 0 || detail) outcomes.add('wrong');
        if (differs) outcomes.add('agrees');
      }
    });
    this.noteUnrunnable(flows[0]);
    this.noteGaps(comparison.coverage, [...unprobed]);
    return (['wrong', 'agrees'] as const).find((each) => outcomes.has(each)) ?? 'identical';
  }

  private noteGaps({ idleLayers }: Coverage, unprobed: string[]): void {
    if (idleLayers.length > 0)
      this.notes.add(
        `What follows ${listed(idleLayers)} was the same on every input, so only its weights were tested well.`,
      );
    if (unprobed.length > 0)
      this.notes.add(
        `Some thresholds or activations after ${listed(unprobed)} could not be probed, and were tested only as far as the inputs reached.`,
      );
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
      if (isOutOfMemory(error)) throw error;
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

  private async compareCallee(callers: Dataflow[], pair: Subgraph[], inputs: Trace[]): Promise<Outcome> {
    const [callee, partner] = pair;
    const known = this.outcomes.get(callee) ?? new Map<Subgraph, Outcome>();
    if (known.has(partner)) return known.get(partner) as Outcome;
    // A subgraph may call itself.
    this.outcomes.set(callee, known.set(partner, 'not-run'));
    const flows = flowsOf(callers, pair);
    checkRunnable(flows);
    const comparison = new SubgraphComparison(flows, this.convertedShowsTies);
    const outcome = await this.compare(comparison, withStandIns(flows[0], inputs));
    known.set(partner, outcome);
    return outcome;
  }
}
