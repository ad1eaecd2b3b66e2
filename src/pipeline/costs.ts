/** The time and the memory that a model takes on its target, before and after a conversion. */
import type { Model } from '../graph/model.js';
import type { Conversion } from '../passes/conversion.js';
import { estimateInstructions } from '../passes/speed/estimate-instructions.js';
import { estimateMemory } from '../passes/speed/estimate-memory.js';
import { estimateTime } from '../passes/speed/estimate-time.js';
import type { Report } from '../results/report.js';
import { measureArena } from '../runtimes/arena.js';
import { speedLine } from './speed-line.js';

interface Costs {
  /** In nanoseconds, or on TFLite Micro in instructions. */
  time: number;
  memory: number;
}

export function costsOf({ target, options }: Conversion, model: Model, fileBytes: number): Costs {
  if (target.runtime === 'tflm') {
    const { kernels } = options;
    return { time: Math.round(estimateInstructions(model, kernels)), memory: measureArena(model, kernels).bytes };
  }
  return { time: Math.round(estimateTime(model, target)), memory: estimateMemory(model, fileBytes) };
}

export function compareCosts(
  conversion: Conversion,
  before: Costs,
  after: Costs,
  result: Model,
): Pick<Report, 'time' | 'memory' | 'speed' | 'withXnor'> {
  const unit = conversion.target.runtime === 'tflm' ? 'instructions' : 'seconds';
  const inUnit = (time: number): number => (unit === 'seconds' ? Math.round(time) / 1e9 : time);
  const { binaryLayers = 0, time = Infinity } = conversion.onDelegate ?? {};
  return {
    ...(time < after.time && { withXnor: { binaryLayers, seconds: inUnit(time) } }),
    time: { before: inUnit(before.time), after: inUnit(after.time), unit },
    memory: { before: before.memory, after: after.memory },
    speed: speedLine(conversion, result, after.time / before.time),
  };
}
