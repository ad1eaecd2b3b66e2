import { quote, unsupported } from '../../errors.js';
import type { Emitter } from '../../graph/emitter.js';
import { PACK_SIGNS, UNPACK_SIGNS } from '../../graph/kinds.js';
import { lastSize } from '../../graph/shapes.js';
import { shapedLike, type Tensor, type TensorSpec } from '../../graph/tensor.js';
import { hasExpressibleShape } from '../../patterns/structure.js';
import { SIGNS } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';
import { shiftFields } from './expand-builtin.js';

function matrix(like: Tensor, type: string, rows: number, columns: number): TensorSpec {
  return { type, shape: [rows, columns], signature: like.isStatic ? undefined : [-1, columns] };
}

function unpackSigns(emit: Emitter, words: Tensor, signs: Tensor): Tensor {
  const channels = lastSize(signs.shape);
  const rowBits = 32 * lastSize(words.shape);
  const rows = signs.count / channels;
  const bits = shiftFields(emit, emit.reshapeBatch(words, matrix(words, 'INT32', words.count, 1)), 1);
  let values = emit.op('GATHER', [emit.floats('palette', SIGNS), bits], shapedLike(bits, 'FLOAT32'));
  if (channels < rowBits) {
    const padded = emit.reshapeBatch(values, matrix(words, 'FLOAT32', rows, rowBits));
    values = emit.op(
      'SLICE',
      [padded, emit.ints('begin', [0, 0]), emit.ints('shape', [-1, channels])],
      matrix(words, 'FLOAT32', rows, channels),
    );
  }
  return values;
}

function packSigns(emit: Emitter, signs: Tensor, words: Tensor): Tensor {
  const channels = lastSize(signs.shape);
  const rowBits = 32 * lastSize(words.shape);
  const rows = signs.count / channels;
  const isNegative = emit.map(
    'LESS',
    emit.reshapeBatch(signs, matrix(words, 'FLOAT32', rows, channels)),
    [emit.scalar(0)],
    'BOOL',
  );
  let bits = emit.map('CAST', isNegative, [], 'INT32');
  if (channels < rowBits)
    bits = emit.op(
      'PAD',
      [bits, emit.ints('pads', [0, 0, 0, rowBits - channels], [2, 2])],
      matrix(words, 'INT32', rows, rowBits),
    );
  // The top bit is worth −2^31, so no sum overflows.
  const places = emit.ints(
    'places',
    Array.from({ length: 32 }, (_, bit) => 1 << bit),
  );
  const weighted = emit.map('MUL', emit.reshapeBatch(bits, matrix(words, 'INT32', words.count, 32)), [places]);
  return emit.op('SUM', [weighted, emit.ints('axis', [1])], matrix(words, 'INT32', words.count, 1), { keepDims: 1 });
}

/**
 * Packs and unpacks with builtin operators where a model's input, output or custom operator needs words.
 *
 *     PackSigns      becomes    LESS 0 → CAST → MUL 2ⁱ → SUM
 *     UnpackSigns    becomes    RIGHT_SHIFT → FLOOR_MOD → GATHER ±1
 */
export function lowerPackedBoundaries(scope: Scope): void {
  const { emit, conversion } = scope;
  rewriteEach(scope, [PACK_SIGNS, UNPACK_SIGNS], ({ kind, input, output }) => {
    const words = kind === PACK_SIGNS ? output : input;
    if (!hasExpressibleShape(output))
      throw unsupported(`the packed tensor ${quote(words.name)} has more than one size that may change`);
    const values = kind === PACK_SIGNS ? packSigns(emit, input, output) : unpackSigns(emit, input, output);
    const result = emit.reshapeBatch(values, shapedLike(output, output.type));
    result.label = output.label;
    emit.redefine(output, result);
    if (words.pinned) conversion.notes.add(`${quote(words.name)} is a packed input or output, and stays int32 words.`);
  });
}
