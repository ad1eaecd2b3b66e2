import { BINARIZE, UNPACK_SIGNS } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { channelStep } from '../../patterns/channel-step.js';
import { isElementwise, jumps } from '../../patterns/elementwise.js';
import { isLayer } from '../../patterns/layers.js';
import { matchTwoLevel, signSources } from '../../patterns/signs.js';
import { differsByPosition } from '../../patterns/step.js';
import { matchPad } from '../../patterns/structure.js';
import type { Scope } from '../conversion.js';
import { binaryFilterOf } from './binary-readers.js';
import { ZeroFinder } from './zero-finder.js';

const REACH = 48;

/** The operators that an activation comes through since the layers before it, the nearest first. */
function operatorsBefore({ evaluator }: Scope, tensor: Tensor): Operator[] {
  const found = new Set(tensor.producer ? [tensor.producer] : []);
  for (const operator of found) {
    for (const input of isLayer(operator) || found.size > REACH ? [] : operator.inputs)
      if (input?.producer && !evaluator.stream(input)) found.add(input.producer);
  }
  return [...found].filter((operator) => operator.hasOperands(1));
}

function whyNotBinarized(scope: Scope, finder: ZeroFinder, tensor: Tensor): string {
  const { evaluator } = scope;
  const before = operatorsBefore(scope, tensor);
  const decider = before.find(
    (operator) =>
      operator.kind === BINARIZE || operator.kind === UNPACK_SIGNS || (jumps(operator) && isElementwise(operator)),
  );
  const way = before.slice(0, decider && before.indexOf(decider));
  const changing = way.find(
    (operator) => !signSources(operator, evaluator) && channelStep(operator, evaluator)?.isPerChannel !== false,
  );
  if (!decider || way.some(isLayer)) {
    const layer = way.find(isLayer);
    return layer
      ? `its input is not binarized: no sign or threshold follows the ${layer.name} before it`
      : "its input is not binarized: it is the model's input";
  }
  if (before.some(({ output }) => output.type === 'BOOL' && differsByPosition(output, evaluator)))
    return 'its input comes from a threshold that differs by position';
  const zeros = decider.kind === 'SIGN' && finder.originOfZeros(decider.input);
  const isLone = before.filter(jumps).length === 1 && decider.kind === 'SIGN';
  if (zeros && isLone) return `its input is a lone SIGN, which gives 0 for 0, and what that reads is ${zeros}`;
  if (!isLone && !matchTwoLevel(decider.output, evaluator))
    return `its input takes more than two values, after ${decider.name}`;
  const culprit = changing ?? way.findLast((operator) => !matchTwoLevel(operator.output, evaluator)) ?? decider;
  return channelStep(culprit, evaluator)?.isPerChannel
    ? `its input is binarized, but ${culprit.name} then gives each channel values of its own`
    : `its input is binarized, but then goes through ${culprit.name}`;
}

/** Changes nothing. Notes the cause for each binary filter whose layer reads more than two values. */
export function explainFloatInputs(scope: Scope): void {
  const { subgraph, evaluator } = scope;
  const finder = new ZeroFinder(scope);
  for (const layer of subgraph.operators) {
    const filter = binaryFilterOf(scope, layer);
    if (!filter) continue;
    const { input } = layer;
    const image = matchPad(input.producer, evaluator)?.value === 0 ? (input.producer as Operator).input : input;
    if (!matchTwoLevel(image, evaluator)) filter.note = whyNotBinarized(scope, finder, image);
  }
}
