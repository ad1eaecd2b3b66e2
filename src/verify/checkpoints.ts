/**
 * The activations at which two models are compared. After each, the converted model goes on with the original's
 * values, so that one tie is not amplified and one fault does not fail every later layer.
 */
import type { Operator } from '../graph/operator.js';
import { hasKnownSize, type Tensor } from '../graph/tensor.js';
import { matchBinarization } from '../patterns/binarization.js';
import { roundingOf } from '../patterns/channel-step.js';
import { isLayer } from '../patterns/layers.js';
import { isRectified, matchFlip } from '../patterns/signs.js';
import { isMaxPool, isPlainMaxPool, isReshape } from '../patterns/structure.js';
import type { Layer, Subject } from './subject.js';

export interface Checkpoint {
  /** `signs`: a binarization. `steps`: a rounding to integers. `values`: anything that is compared as numbers. */
  kind: 'signs' | 'steps' | 'values';
  /** Tensors that all hold the same values, perhaps in other shapes. */
  tensors: Tensor[];
  /** What is binarized or rounded, and the reshapes and poolings between that and `tensors[0]`. */
  source?: Tensor;
  moves: Operator[];
  /** For `signs`: what stands for +1 and for −1. */
  levels: number[];
  layer: Layer | undefined;
  /** Equal for checkpoints that may correspond in two models. */
  key: string;
}

/** A conversion may binarize before a pooling that the original has first, so signs are compared after it. */
function followSigns({ scope }: Subject, signs: Tensor): { tensor: Tensor; moves: Operator[] } {
  const moves: Operator[] = [];
  let tensor = signs;
  for (let next = tensor.soleConsumer; next; next = tensor.soleConsumer) {
    if (isReshape(next) || isPlainMaxPool(next)) moves.push(next);
    else if (!moves.some(isMaxPool) || !matchFlip(next, scope.evaluator)) break;
    tensor = next.output;
  }
  return { tensor, moves };
}

function beforeReshapes(tensor: Tensor): Tensor {
  let root = tensor;
  while (root.producer && isReshape(root.producer)) root = root.producer.input;
  return root;
}

/** A shortcut, a layer's input, or the logits that a softmax would distort. */
function isJunction(tensor: Tensor): boolean {
  const readers = [...tensor.consumers];
  if (tensor.type !== 'FLOAT32' && !tensor.affine) return false;
  if (readers.some((reader) => reader.kind === 'SOFTMAX' || (isLayer(reader) && reader.input === tensor))) return true;
  return readers.length > 1 && readers.some(({ kind }) => kind === 'ADD' || kind === 'CONCATENATION');
}

/** The float that a condition is about, where it compares one with zero. */
function comparedIn({ scope }: Subject, { producer, count }: Tensor): Tensor | undefined {
  const comparison = producer?.kind === 'LOGICAL_NOT' ? producer.input.producer : producer;
  const side = comparison?.inputs.findIndex((input) => scope.evaluator.values(input, 1)?.[0] === 0) ?? -1;
  const operand = side >= 0 ? comparison?.inputs[1 - side] : undefined;
  return operand && roundingOf(operand) && operand.count === count ? operand : undefined;
}

/** Whether a SIGN is only the first of the two in a binarization. */
function opensBinarization({ scope }: Subject, sign: Operator): boolean {
  let next = sign.output.soleConsumer;
  for (let steps = 0; next?.hasOperands(1) && next.kind !== 'SIGN' && steps < 8; steps++)
    next = next.output.soleConsumer;
  return (
    next?.kind === 'SIGN' &&
    next.hasOperands(1) &&
    matchBinarization(next.output, scope.evaluator)?.source === sign.input
  );
}

/** What a tensor is a checkpoint for, if it is one. `source` is what it binarizes, if anything. */
function describeTensor(
  subject: Subject,
  tensor: Tensor,
  producer: Operator,
  source: Tensor | undefined,
): Omit<Checkpoint, 'layer' | 'key'> | undefined {
  const plain = { tensors: [tensor], moves: [], levels: [1, -1] };
  if (source) {
    const { tensor: last, moves } = followSigns(subject, tensor);
    const levels = plain.levels.map((sign) => Math.fround(roundingOf(tensor)?.(sign) ?? sign));
    return {
      kind: 'signs',
      tensors: [last],
      source: source.type === 'BOOL' ? comparedIn(subject, source) : source,
      moves,
      levels,
    };
  }
  const isFloat = tensor.type === 'FLOAT32';
  if (isFloat && producer.kind === 'SIGN' && isRectified(producer.input) && !opensBinarization(subject, producer)) {
    return { ...plain, kind: 'signs', source: producer.input, levels: [0, 1] };
  }
  if (isFloat && producer.kind === 'ROUND') return { ...plain, kind: 'steps', source: producer.input };
  return isJunction(tensor) ? { ...plain, kind: 'values' } : undefined;
}

export function findCheckpoints(subject: Subject): Checkpoint[] {
  const { lastLayer } = subject;
  const checkpoints: Checkpoint[] = [];
  /** Signs, and what follows from them alone before the next layer. Comparing the signs settles all of it. */
  const settled = new Set<Tensor | undefined>();
  const bySource = new Map<Tensor, Checkpoint>();
  for (const [tensor, layer] of lastLayer) {
    const { producer } = tensor;
    if (!producer) continue;
    const activations = producer.inputs.filter((input) => input && lastLayer.has(input) && input.type !== 'INT32');
    if (!isLayer(producer) && activations.length > 0 && activations.every((input) => settled.has(input)))
      settled.add(tensor);
    const isComparable = !settled.has(tensor) && producer.hasOperands(1) && tensor.count > 0 && hasKnownSize(tensor);
    if (!isComparable) continue;
    const binarized = matchBinarization(tensor, subject.scope.evaluator)?.source;
    const found = describeTensor(subject, tensor, producer, binarized);
    if (!found) continue;
    const { kind, tensors, moves } = found;
    if (kind === 'signs') settled.add(tensor);
    // One model may binarize a tensor twice where the other does it once.
    const root =
      binarized?.type === 'FLOAT32' && tensor.type === 'FLOAT32' && !moves.some(isMaxPool)
        ? beforeReshapes(binarized)
        : tensor;
    const twin = bySource.get(root);
    if (twin) {
      twin.tensors.push(...tensors);
      continue;
    }
    const role = kind === 'values' ? `${tensor.type} ${tensor.consumers.size > 1}` : kind;
    const checkpoint = { ...found, layer, key: `${role} ${layer?.depth ?? 0} ${tensors[0].count}` };
    checkpoints.push(checkpoint);
    if (kind === 'signs') bySource.set(root, checkpoint);
  }
  return checkpoints;
}
