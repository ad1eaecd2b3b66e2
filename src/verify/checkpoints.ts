/**
 * The activations at which two models are compared. After each, the converted model goes on with the original's
 * values, so that one tie is not amplified and one fault does not fail every later layer.
 */
import type { Operator } from '../graph/operator.js';
import type { Tensor } from '../graph/tensor.js';
import { matchBinarization } from '../patterns/binarization.js';
import { isLayer } from '../patterns/filters.js';
import { isRectified, isSigns, matchFlip, matchTwoLevel } from '../patterns/signs.js';
import { isMaxPool, isReshape } from '../patterns/structure.js';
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
  levels: [plus: number, minus: number];
  layer: Layer | undefined;
  /** Equal for checkpoints that may correspond in two models. */
  key: string;
}

/** A conversion may binarize before a pooling that the original has first, so signs are compared after it. */
function followSigns({ scope }: Subject, signs: Tensor): { tensor: Tensor; moves: Operator[] } {
  const moves: Operator[] = [];
  let tensor = signs;
  for (let next = tensor.soleConsumer; next; next = tensor.soleConsumer) {
    if (isReshape(next) || (isMaxPool(next) && !next.option('fusedActivationFunction'))) moves.push(next);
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

/** A shortcut, the input of a layer that takes more than two values, or the logits that a softmax would distort. */
function isJunction({ scope }: Subject, tensor: Tensor): boolean {
  const readers = [...tensor.consumers];
  if (tensor.isInput || (tensor.type !== 'FLOAT32' && !tensor.affine)) return false;
  if (readers.some(({ kind }) => kind === 'SOFTMAX')) return true;
  const feedsLayer = readers.some((reader) => isLayer(reader) && reader.input === tensor);
  if (feedsLayer) return !matchTwoLevel(tensor, scope.evaluator);
  const isMerged = readers.some(({ kind }) => kind === 'ADD' || kind === 'CONCATENATION');
  return readers.length > 1 && isMerged && !isSigns(tensor, scope.evaluator);
}

/** The float that a condition is about, where it compares one with zero. */
function comparedIn({ scope }: Subject, { producer, count }: Tensor): Tensor | undefined {
  const comparison = producer?.kind === 'LOGICAL_NOT' ? producer.input.producer : producer;
  const side = comparison?.inputs.findIndex((input) => scope.evaluator.values(input, 1)?.[0] === 0) ?? -1;
  const operand = side >= 0 ? comparison?.inputs[1 - side] : undefined;
  return operand?.type === 'FLOAT32' && operand.count === count ? operand : undefined;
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

export function findCheckpoints(subject: Subject): Checkpoint[] {
  const { scope, lastLayer } = subject;
  const checkpoints: Checkpoint[] = [];
  const add = (kind: Checkpoint['kind'], tensor: Tensor, details: Partial<Checkpoint> = {}): Checkpoint => {
    const layer = lastLayer.get(tensor);
    const role = kind === 'values' ? `${tensor.type} ${tensor.consumers.size > 1}` : kind;
    const key = `${role} ${layer?.depth ?? 0} ${tensor.count}`;
    checkpoints.push({ kind, tensors: [tensor], moves: [], levels: [1, -1], layer, key, ...details });
    return checkpoints[checkpoints.length - 1];
  };
  const binarized = new Map<Tensor, Checkpoint>();
  for (const tensor of lastLayer.keys()) {
    const { producer } = tensor;
    if (!producer?.hasOperands(1) || tensor.count === 0) continue;
    const source = matchBinarization(tensor, scope.evaluator)?.source;
    if (source) {
      if (isSigns(source, scope.evaluator)) continue;
      const { tensor: last, moves } = followSigns(subject, tensor);
      const root = moves.some(isMaxPool) || source.type === 'BOOL' ? tensor : beforeReshapes(source);
      const twin = binarized.get(root);
      if (twin) twin.tensors.push(last);
      else
        binarized.set(
          root,
          add('signs', last, { source: source.type === 'BOOL' ? comparedIn(subject, source) : source, moves }),
        );
    } else if (
      producer.kind === 'SIGN' &&
      tensor.type === 'FLOAT32' &&
      isRectified(producer.input) &&
      !opensBinarization(subject, producer)
    ) {
      add('signs', tensor, { source: producer.input, levels: [0, 1] });
    } else if (producer.kind === 'ROUND' && tensor.type === 'FLOAT32') {
      add('steps', tensor, { source: producer.input });
    } else if (isJunction(subject, tensor)) {
      add('values', tensor);
    }
  }
  return checkpoints;
}
