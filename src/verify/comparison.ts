/** Runs one entry point of two models side by side, and books each difference to a layer. */
import type { Tensor } from '../graph/tensor.js';
import { plural } from '../report/outcome.js';
import type { LayerResult } from '../report/types.js';
import { type Checkpoint, findCheckpoints } from './checkpoints.js';
import { compareDecisions, compareValues, differingSigns, type Tally, TOLERANCE, translate } from './compare.js';
import { instrument, PORTS } from './instrument.js';
import { openSession, type Session, type Values } from './litert.js';
import type { Layer, Subject } from './subject.js';

type Ports = Record<string, Values>;

function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    group.push(item);
    groups.set(keyOf(item), group);
  }
  return groups;
}

async function running<Value>(side: string, work: () => Promise<Value>): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    throw new Error(`the ${side} model cannot be run: ${(error as Error).message}`);
  }
}

/** A checkpoint of the converted model, and those of the original that it may be, the likeliest first. */
interface Pairing {
  index: number;
  candidates: number[];
}

export class Comparison {
  private readonly results = new Map<Layer | undefined, LayerResult>();
  private readonly checkpoints: { original: Checkpoint[]; converted: Checkpoint[] };
  private readonly pairings: Pairing[] = [];
  private readonly outputs: { step: number; layer: Layer | undefined }[];
  private readonly tolerance: number;
  private readonly sessions: Session[] = [];
  private isSettled = false;

  constructor(
    private readonly original: Subject,
    private readonly converted: Subject,
  ) {
    this.tolerance = original.isQuantized || converted.isQuantized ? TOLERANCE.quantized : TOLERANCE.float;
    this.checkpoints = { original: findCheckpoints(original), converted: findCheckpoints(converted) };
    this.outputs = converted.scope.subgraph.outputs.map((output: Tensor) => {
      return { step: output.affine?.scale ?? 0, layer: converted.lastLayer.get(output) };
    });
    const [ours, theirs] = [this.checkpoints.converted, this.checkpoints.original].map((list) =>
      groupBy([...list.keys()], (index) => list[index].key),
    );
    for (const [key, indices] of ours) {
      const candidates = theirs.get(key) ?? [];
      if (candidates.length >= indices.length)
        for (const index of indices) this.pairings.push({ index, candidates: [...candidates] });
    }
    this.pairings.sort((a, b) => a.index - b.index);
    for (const layer of converted.layers) this.book(layer, { compared: 0, ties: 0, faults: 0 }, '');
    this.compareFilters();
  }

  /** In the order in which they run. */
  get layers(): LayerResult[] {
    return [...this.results].sort(([a], [b]) => (a?.depth ?? 0) - (b?.depth ?? 0)).map(([, result]) => result);
  }

  async open(): Promise<void> {
    const forced = new Set(this.pairings.map(({ index }) => this.checkpoints.converted[index]));
    for (const side of ['original', 'converted'] as const) {
      const open = (): Promise<Session> => openSession(instrument(this[side], this.checkpoints[side], forced));
      this.sessions.push(await running(side, open));
    }
  }

  close(): void {
    for (const session of this.sessions) session.close();
  }

  async run(sample: Values[]): Promise<void> {
    const inputs = Object.fromEntries(sample.map((values, index) => [PORTS.input(index), values]));
    const expected = await running('original', () => this.sessions[0].run(inputs));
    let actual = await this.runConverted(inputs, expected);
    // Parallel branches have equal keys and may have changed places. A wrong guess spoils only what comes after it.
    for (const pairing of this.isSettled ? [] : this.pairings) {
      const faults = new Map(
        pairing.candidates.map((candidate) => [
          candidate,
          this.compareAt(pairing.index, candidate, expected, actual).faults,
        ]),
      );
      const [guess] = pairing.candidates;
      pairing.candidates.sort((a, b) => (faults.get(a) ?? 0) - (faults.get(b) ?? 0));
      if (pairing.candidates[0] !== guess) actual = await this.runConverted(inputs, expected);
    }
    this.isSettled = true;
    for (const { index, candidates } of this.pairings) {
      const { layer, kind } = this.checkpoints.converted[index];
      this.book(
        layer,
        this.compareAt(index, candidates[0], expected, actual),
        kind === 'signs' ? 'binarized value' : 'value',
      );
    }
    for (const [index, { step, layer }] of this.outputs.entries()) {
      const port = PORTS.output(index);
      this.book(layer, compareValues(expected[port], actual[port], this.tolerance, step), 'output value');
    }
  }

  private runConverted(inputs: Ports, expected: Ports): Promise<Ports> {
    const forced = this.pairings.map(({ index, candidates }) => [
      PORTS.forced(index),
      this.expectedAt(index, candidates[0], expected),
    ]);
    return running('converted', () => this.sessions[1].run({ ...inputs, ...Object.fromEntries(forced) }));
  }

  private expectedAt(index: number, candidate: number, expected: Ports): Values {
    return translate(
      expected[PORTS.checkpoint(candidate)],
      this.checkpoints.original[candidate],
      this.checkpoints.converted[index],
    );
  }

  private compareAt(index: number, candidate: number, expected: Ports, actual: Ports): Tally {
    const { kind, tensors } = this.checkpoints.converted[index];
    const [wanted, got] = [this.expectedAt(index, candidate, expected), actual[PORTS.checkpoint(index)]];
    if (kind === 'values') return compareValues(wanted, got, this.tolerance, tensors[0].affine?.scale);
    const [theirs, ours] = [expected[PORTS.source(candidate)], actual[PORTS.source(index)]];
    // Thresholds leave only integers to go by, so where the original has them, the other side shows the ties.
    const sources = [theirs, this.original.wasLce && !this.converted.wasLce ? ours : undefined].filter(
      (source) => source !== undefined,
    );
    const tally = compareDecisions(kind, wanted, got, sources, this.tolerance);
    if (!theirs || !ours || this.original.wasLce || this.converted.wasLce) return tally;
    return { ...tally, faults: Math.max(tally.faults, compareValues(theirs, ours, this.tolerance).faults) };
  }

  private compareFilters(): void {
    const weightsOf = ({ scope }: Subject, { operator }: Layer) =>
      scope.conversion.filters.get(operator.inputs[1] as Tensor)?.weights;
    const keyOf = ({ depth, operator }: Layer): string => `${depth} ${operator.inputs[1]?.count}`;
    const [theirs, ours] = [groupBy(this.original.layers, keyOf), groupBy(this.converted.layers, keyOf)];
    for (const layer of this.converted.layers) {
      const weights = weightsOf(this.converted, layer);
      const candidates = theirs.get(keyOf(layer)) ?? [];
      if (!weights || candidates.length !== ours.get(keyOf(layer))?.length) continue;
      const counts = candidates.map((candidate) => {
        const other = weightsOf(this.original, candidate);
        return other && differingSigns(other, weights);
      });
      if (counts.includes(undefined)) continue;
      this.book(layer, { compared: 0, ties: 0, faults: Math.min(...(counts as number[])) }, 'weight sign');
    }
    for (const layer of this.converted.layers.filter(({ name }) => this.converted.miscomputed.includes(name))) {
      const detail =
        "LCE's runtime computes it wrongly, since its zero-padded window overhangs the image; convert repairs it";
      Object.assign(this.results.get(layer) as LayerResult, { passed: false, detail });
    }
  }

  private book(layer: Layer | undefined, tally: Tally, noun: string): void {
    const result = this.results.get(layer) ?? {
      name: layer?.name ?? '(before the first layer)',
      passed: true,
      compared: 0,
      ties: 0,
      faults: 0,
    };
    this.results.set(layer, result);
    for (const count of ['compared', 'ties', 'faults'] as const) result[count] += tally[count];
    if (tally.faults === 0) return;
    result.passed = false;
    result.detail ??= `${plural(tally.faults, noun)}${tally.compared > 0 ? ` of ${tally.compared}` : ''} wrong`;
  }
}
