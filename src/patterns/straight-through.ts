/** `a + (b − a)`: training's way to have the value of `b` and the gradient of `a`, left in the graph by an export. */
import { sameElements } from '../bits/views.js';
import type { Tensor } from '../graph/tensor.js';
import type { Range } from '../weights/arithmetic.js';
import type { Evaluator } from '../weights/evaluator.js';
import { boundsOf, isElementwise, uniformValue } from './elementwise.js';
import { type Refusal, unlessRefused } from './refusal.js';

const SUM_DEPTH = 3;
const SURROGATE_DEPTH = 24;
/** A surrogate this large on inputs within ±1 rounds part of `b` away, and the sum is no longer `b`. */
const LARGEST_SURROGATE = 1000;

type Term = [tensor: Tensor, factor: number];

/** What a tensor is the sum of, with factors of ±1. */
function summands({ producer, type }: Tensor, evaluator: Evaluator): Term[] | undefined {
  if (type !== 'FLOAT32' || !producer || !isElementwise(producer) || producer.option('fusedActivationFunction'))
    return undefined;
  const [first, second] = producer.inputs as Tensor[];
  if (producer.kind === 'NEG') return [[first, -1]];
  if (!second) return undefined;
  if (producer.kind === 'MUL') {
    const side = [second, first].findIndex((factor) => uniformValue(factor, evaluator) === -1);
    return side < 0 ? undefined : [[side === 0 ? first : second, -1]];
  }
  const sign = producer.kind === 'ADD' ? 1 : producer.kind === 'SUB' ? -1 : 0;
  return sign === 0
    ? undefined
    : [
        [first, 1],
        [second, sign],
      ];
}

/** Opens one term at a time, the outermost first, until two cancel and one is left. */
function cancel(terms: Term[], evaluator: Evaluator, depth: number): [kept: Tensor, surrogate: Tensor] | undefined {
  if (terms.length === 3) {
    const kept = terms.findIndex(([, factor], index) => {
      const [one, other] = terms.toSpliced(index, 1);
      return factor === 1 && one[0] === other[0] && one[1] === -other[1];
    });
    if (kept >= 0) return [terms[kept][0], terms[(kept + 1) % 3][0]];
  }
  for (const [index, [tensor, factor]] of depth < SUM_DEPTH ? terms.entries() : []) {
    const inner = summands(tensor, evaluator)?.map(([part, sign]): Term => [part, sign * factor]);
    const opened = inner && terms.toSpliced(index, 1, ...inner);
    const found = opened && opened.length <= 3 ? cancel(opened, evaluator, depth + 1) : undefined;
    if (found) return found;
  }
  return undefined;
}

function staysSmall(surrogate: Tensor, evaluator: Evaluator): boolean {
  const known = new Map<Tensor, Range>();
  const bounds = (tensor: Tensor, depth: number): Range => {
    const { producer } = tensor;
    const constant = evaluator.values(tensor, 1 << 16);
    if (constant)
      return [
        constant.reduce((a, b) => Math.min(a, b), Infinity),
        constant.reduce((a, b) => Math.max(a, b), -Infinity),
      ];
    // What a batch norm gives is of ordinary size, whatever its factors are.
    const isOwn =
      producer &&
      isElementwise(producer) &&
      producer.inputs.every((input) => (input?.count ?? 0) === 1 || !evaluator.stream(input));
    if (!isOwn || depth > SURROGATE_DEPTH || tensor.type !== 'FLOAT32') return [tensor.type === 'BOOL' ? 0 : -1, 1];
    const found =
      known.get(tensor) ??
      boundsOf(
        producer,
        (producer.inputs as Tensor[]).map((input) => bounds(input, depth + 1)),
        false,
      );
    known.set(tensor, found);
    return found;
  };
  // A division by an activation has no bounds, and may well be ordinary: `x / (1 + |x|)`.
  return !bounds(surrogate, 0).some((bound) => Math.abs(bound) > LARGEST_SURROGATE);
}

/** The `b` that a tensor equals up to the rounding of `a`, in any order and with any signs of the three terms. */
export function readStraightThrough(tensor: Tensor, evaluator: Evaluator): Tensor | Refusal | undefined {
  const kind = tensor.producer?.kind;
  const [kept, surrogate] = ((kind === 'ADD' || kind === 'SUB') && cancel([[tensor, 1]], evaluator, 0)) || [];
  if (!kept || !surrogate) return undefined;
  if (!sameElements(kept.dynamicShape, tensor.dynamicShape)) return 'the surrogate gives the sum another shape';
  if (!staysSmall(surrogate, evaluator)) return 'the surrogate is large enough to round the step away';
  return kept;
}

export function matchStraightThrough(tensor: Tensor, evaluator: Evaluator): Tensor | undefined {
  return unlessRefused(readStraightThrough(tensor, evaluator));
}
