/** Runs the original on inputs that exercise it. Two models that give NaN, or the same signs throughout, prove nothing. */
import { quote } from '../../errors.js';
import type { Checkpoint } from '../model/checkpoints.js';
import type { Dataflow } from '../model/dataflow.js';
import { RANGES, type Range } from './noise.js';
import type { Trace } from './ports.js';
import { Recording } from './recording.js';

/** Inputs on which a range is tried. */
const TRIAL = 4;
/** Other ranges are tried where less than this share of some layer's input moves. */
const SLUGGISH = 0.1;
/** More than this share moving is no better. */
const LIVELY = 0.4;

function watched(checkpoints: Checkpoint[]): Checkpoint[] {
  return checkpoints.filter(({ role, isDiscrete }) => role === 'layer' || role === 'output' || isDiscrete);
}

/** `record` runs the original on `count` inputs from a range. */
export async function recordOnBestRange(
  checkpoints: Checkpoint[],
  count: number,
  record: (range: Range, count: number) => Promise<Trace[]>,
): Promise<{ traces: Trace[]; range: Range }> {
  const rate = (traces: Trace[]): { score: number; isGood: boolean } => {
    const recording = new Recording(traces.slice(0, TRIAL));
    const shares = watched(checkpoints).map((at) => recording.activity(at.tensor));
    return {
      score: shares.reduce((sum, { moving, finite }) => sum + Math.min(moving, LIVELY) + LIVELY * finite, 0),
      isGood: shares.every(({ moving, finite }) => moving >= SLUGGISH && finite === 1),
    };
  };
  const [usual, ...others] = RANGES;
  const traces = await record(usual, count);
  let best = { range: usual, ...rate(traces) };
  for (const range of others) {
    if (best.isGood) break;
    // A range that the model cannot take is merely a bad one.
    const rating = await record(range, Math.min(count, TRIAL)).then(rate, () => undefined);
    if (rating && rating.score > best.score + SLUGGISH) best = { range, ...rating };
  }
  return { traces: best.range === usual ? traces : await record(best.range, count), range: best.range };
}

/** One input, however often it is given, cannot show that anything stands still. */
function inputsVary({ fed }: Dataflow, recording: Recording): boolean {
  return fed.some((input) => recording.activity(input).moving > 0);
}

/** Why these runs say nothing about the model, if so. */
export function whyUnexercised(flow: Dataflow, checkpoints: Checkpoint[], recording: Recording): string | undefined {
  const outputs = checkpoints.filter(({ role }) => role === 'output');
  const invalid = outputs.find((output) => recording.activity(output.tensor).finite === 0);
  if (invalid) return `the original's output ${quote(invalid.tensor.name)} is never a finite number`;
  if (!inputsVary(flow, recording) || outputs.some((output) => recording.activity(output.tensor).moving > 0))
    return undefined;
  const decisions = checkpoints.filter(({ isDiscrete }) => isDiscrete);
  if (decisions.some((decision) => recording.activity(decision.tensor).moving > 0)) return undefined;
  return `the original's ${decisions.length > 0 ? 'signs and ' : ''}outputs never change`;
}

/** The layers after which nothing moves, although the inputs do. */
export function idleLayers(flow: Dataflow, checkpoints: Checkpoint[], recording: Recording): string[] {
  if (!inputsVary(flow, recording)) return [];
  const idle = watched(checkpoints).filter((at) => recording.activity(at.tensor).moving === 0);
  return [...new Set(idle.flatMap(({ layer }) => layer?.name ?? []))];
}
