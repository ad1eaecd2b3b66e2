/** A sequence, as the image of one row that a convolution takes. Neither step holds the sequence's length. */
import { emitSqueeze } from '../../graph/repeat-reshape.js';
import { shapedLike, type Tensor, type TensorSpec } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';

export function asRowImage(sequence: Tensor): TensorSpec {
  const { type, shape, signature } = shapedLike(sequence, 'FLOAT32');
  return { type, shape: shape.toSpliced(1, 0, 1), signature: signature?.toSpliced(1, 0, 1) };
}

/** Where nothing is resized, RESHAPE does both steps, and the firmware needs no further kernel. */
export function emitRowImage({ emit, conversion }: Scope, sequence: Tensor): Tensor {
  if (!conversion.target.canResize) return emit.reshapeBatch(sequence, asRowImage(sequence));
  return emit.op('EXPAND_DIMS', [sequence, emit.ints('axis', [1], [])], asRowImage(sequence));
}

export function emitSequence({ emit, conversion }: Scope, image: Tensor, like: Tensor): Tensor {
  const spec = shapedLike(like, 'FLOAT32');
  return conversion.target.canResize ? emitSqueeze(emit, image, [1], spec) : emit.reshapeBatch(image, spec);
}
