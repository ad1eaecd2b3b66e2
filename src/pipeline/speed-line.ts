import { LCE_BCONV } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import { estimateSlowdown, type Slowdown } from '../passes/speed/estimate-slowdown.js';
import { subgraphsForVariables } from '../passes/speed/expand-once.js';
import { sumsInInt8 } from '../passes/speed/integer-sums.js';
import type { TargetDefinition } from '../targets.js';
import { plural } from '../wording.js';

/** From here on, a slowdown is worth a word on how to avoid it. */
const NOTICEABLE = 1.5;

function expansions({ expandedOnce, expandedOnEachRun }: Slowdown): string {
  const [once, eachRun] = [expandedOnce.length, expandedOnEachRun.length];
  const first = once || eachRun;
  const subject = `${plural(first, 'filter')} ${first === 1 ? 'is' : 'are'} decoded`;
  if (once === 0) return `${subject} on each run`;
  return `${subject} once${eachRun > 0 ? `, and ${eachRun} on each run` : ''}`;
}

function onLiteRt(model: Model, slowdown: Slowdown): string {
  const { ratio, expandedOnce, expandedOnEachRun } = slowdown;
  const isFloat = [...expandedOnce, ...expandedOnEachRun].every(
    ({ type, soleConsumer }) => type === 'FLOAT32' || (soleConsumer && sumsInInt8(soleConsumer)),
  );
  const factor = ratio.toFixed(ratio < 3 ? 1 : 0);
  const canGain = isFloat && expandedOnEachRun.length > 0 && subgraphsForVariables(model).size > 0;
  const advice = canGain ? '--prefer speed is faster and larger' : 'unpack gives full speed back';
  return (
    `about ${factor} times the ${isFloat ? 'float' : 'unpacked'} model's time on LiteRT (an estimate); ` +
    `${expansions(slowdown)}${ratio >= NOTICEABLE ? `; ${advice}` : ''}`
  );
}

/** What to expect of this model's speed. */
export function speedLine(model: Model, { expansion }: TargetDefinition): string {
  if (expansion === 'none')
    return 'that of the float model: its filters are stored constants, which XNNPACK and GPU delegates take';
  const slowdown = estimateSlowdown(model);
  const isExpanded = slowdown.expandedOnce.length + slowdown.expandedOnEachRun.length > 0;
  if (isExpanded && expansion === 'builtins' && slowdown.ratio > 0) return onLiteRt(model, slowdown);
  const binary = model.operators.filter(({ kind }) => kind === LCE_BCONV).length;
  const clauses = binary > 0 ? [`binary layers run on XNOR kernels (${binary} of them)`] : [];
  if (isExpanded) clauses.push(`${expansions(slowdown)}${expansion === 'decode' ? ', into the arena' : ''}`);
  return clauses.join('; ') || 'about that of the original: no whole filter is decoded';
}
