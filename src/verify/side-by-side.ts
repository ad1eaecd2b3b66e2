/** Runs one entry point of two models side by side, and books each difference to a layer. */
import type { Tensor } from '../graph/tensor.js';
import { type Checkpoint, findCheckpoints } from './checkpoints.js';
import { compareFilters } from './compare-weights.js';
import { instrument, PORTS } from './instrument.js';
import { Ledger } from './ledger.js';
import { openSession, type Session, type Values } from './litert.js';
import type { Layer, Subject } from './subject.js';
import { compareDecisions, compareValues, groupBy, type Tally, translate } from './tally.js';
import { largestMagnitude, Yardstick } from './yardstick.js';

type Ports = Record<string, Values>;

async function running<Value>(side: string, work: () => Promise<Value>): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    throw new Error(`the ${side} model cannot be run: ${(error as Error).message}`);
  }
}

function inputPorts(sample: Values[]): Ports {
  return Object.fromEntries(sample.map((values, index) => [PORTS.input(index), values]));
}

/** A checkpoint of the converted model, and those of the original that it may be, the likeliest first. */
interface Pairing {
  index: number;
  candidates: number[];
}

export class Comparison {
  readonly ledger: Ledger;
  private readonly checkpoints: { original: Checkpoint[]; converted: Checkpoint[] };
  private readonly pairings: Pairing[] = [];
  private readonly outputs: { step: number; layer: Layer | undefined }[];
  private readonly yardstick: Yardstick;
  private readonly sessions: Session[] = [];
  private isSettled = false;

  constructor(
    private readonly original: Subject,
    private readonly converted: Subject,
  ) {
    this.yardstick = new Yardstick(original.isQuantized || converted.isQuantized, original.wasLce || converted.wasLce);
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
    this.ledger = new Ledger(converted.layers);
    compareFilters(original, converted, this.ledger);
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

  /** Runs the original alone until it has shown the scale of every port. */
  async calibrate(samples: Values[][]): Promise<void> {
    for (const sample of samples) if (!this.yardstick.hasSeenEnough) await this.runOriginal(inputPorts(sample));
  }

  async run(sample: Values[]): Promise<void> {
    const inputs = inputPorts(sample);
    const expected = await this.runOriginal(inputs);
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
      this.ledger.book(
        layer,
        this.compareAt(index, candidates[0], expected, actual),
        kind === 'signs' ? 'binarized value' : 'value',
      );
    }
    for (const [index, { step, layer }] of this.outputs.entries()) {
      const port = PORTS.output(index);
      this.ledger.book(
        layer,
        compareValues(expected[port], actual[port], this.yardstick.valueSlack(port, step)),
        'output value',
      );
    }
  }

  private async runOriginal(inputs: Ports): Promise<Ports> {
    const expected = await running('original', () => this.sessions[0].run(inputs));
    this.yardstick.observe(expected);
    return expected;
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
    const { yardstick, original, converted } = this;
    if (kind === 'values')
      return compareValues(wanted, got, yardstick.valueSlack(PORTS.checkpoint(candidate), tensors[0].affine?.scale));
    const [theirs, ours] = [expected[PORTS.source(candidate)], actual[PORTS.source(index)]];
    const slack = yardstick.tieSlack(PORTS.source(candidate));
    const sources = theirs ? [{ values: theirs, slack }] : [];
    // Thresholds leave only integers to go by, so where the original has them, the other side shows the ties.
    if (ours && original.wasLce && !converted.wasLce)
      sources.push({ values: ours, slack: yardstick.tolerance * largestMagnitude(ours) });
    const tally = compareDecisions(kind, wanted, got, sources);
    if (!theirs || !ours || original.wasLce || converted.wasLce) return tally;
    return { ...tally, faults: Math.max(tally.faults, compareValues(theirs, ours, slack).faults) };
  }
}
