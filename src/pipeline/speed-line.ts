import { BITPACK_LAYER, LCE_BCONV } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { Operator } from '../graph/operator.js';
import type { Tensor } from '../graph/tensor.js';
import type { Conversion } from '../passes/conversion.js';
import { subgraphsForVariables } from '../passes/speed/expand-once.js';
import { expandedFilters, operatorsOfEachRun } from '../passes/speed/expanded-tensors.js';
import { plural, timeFactor } from '../wording.js';

/** From here on, a slowdown is worth a word on how to avoid it. */
const NOTICEABLE = 1.5;
/** A filter with fewer weights is expanded in about the time that reading a variable takes. */
const LEAST_WEIGHTS = 1000;

function layersRun(count: number): string {
  return `${plural(count, 'layer')} ${count === 1 ? 'runs' : 'run'}`;
}

function decoding(once: number, onEachRun: number): string {
  const first = once || onEachRun;
  const subject = `${plural(first, 'weight tensor')} ${first === 1 ? 'is' : 'are'} decoded`;
  if (once === 0) return `${subject} on each run`;
  return `${subject} once${onEachRun > 0 ? `, and ${onEachRun} on each run` : ''}`;
}

function wouldBeFasterForSpeed({ prefer }: Conversion, model: Model, onEachRun: Tensor[]): boolean {
  return (
    prefer !== 'speed' && onEachRun.some(({ count }) => count >= LEAST_WEIGHTS) && subgraphsForVariables(model).size > 0
  );
}

/** What to expect of a result's speed, whose time is `ratio` times the input's. */
export function speedLine(conversion: Conversion, model: Model, ratio: number): string {
  const { expansion, runtime } = conversion.target;
  const clauses = [timeFactor(ratio)];
  if (expansion === 'none') clauses.push('XNNPACK and GPU delegates can take its layers');
  const binary = model.operators.filter(({ kind }) => kind === LCE_BCONV).length;
  if (binary > 0) clauses.push(`${layersRun(binary)} on XNOR kernels`);
  const direct = model.operators.filter(({ kind }) => kind === BITPACK_LAYER).length;
  if (direct > 0) clauses.push(`${layersRun(direct)} on low-bit kernels`);
  const repeated = new Set<Operator>(operatorsOfEachRun(model));
  const once = expandedFilters(model.operators.filter((operator) => !repeated.has(operator)));
  const onEachRun = expandedFilters([...repeated]);
  if (once.length + onEachRun.length > 0) {
    clauses.push(decoding(once.length, onEachRun.length) + (expansion === 'decode' ? ', into the arena' : ''));
    if (ratio >= NOTICEABLE && runtime !== 'tflm' && wouldBeFasterForSpeed(conversion, model, onEachRun))
      clauses.push('--prefer speed would be faster, and larger');
  }
  return clauses.join('; ');
}
