/** Emits signs: from values, from packed words and back, and through the operators that only move them. */

import { wordCount } from '../bits/fields.js';
import { invalidModel, quote } from '../errors.js';
import type { Emitter } from '../graph/emitter.js';
import { BINARIZE, PACK_SIGNS, UNPACK_SIGNS } from '../graph/kinds.js';
import { type Operator, producedBy } from '../graph/operator.js';
import { repeatReshape } from '../graph/repeat-reshape.js';
import { lastSize, withLastSize } from '../graph/shapes.js';
import { type PackedLabel, shapedLike, type Tensor } from '../graph/tensor.js';
import type { TwoLevel } from '../patterns/signs.js';

export function signRows(logicalShape: readonly number[]): PackedLabel {
  return { bits: 1, logicalShape: [...logicalShape], layout: 'rows', meaning: 'signs' };
}

/** Binarizes FLOAT32, INT8 or BOOL values as LceQuantize does. */
export function emitBinarize(emit: Emitter, input: Tensor): Tensor {
  if (!['FLOAT32', 'INT8', 'BOOL'].includes(input.type))
    throw invalidModel(`${quote(input.name)} is binarized, but is ${input.type}`);
  const real = input.type === 'INT8' ? emit.map(input.affine ? 'DEQUANTIZE' : 'CAST', input, [], 'FLOAT32') : input;
  return emit.map(BINARIZE, real, [], 'FLOAT32');
}

function checkWords(words: Tensor, channels: number): void {
  if (words.type === 'INT32' && words.shape.length > 0 && channels > 0 && lastSize(words.shape) === wordCount(channels))
    return;
  throw invalidModel(`${quote(words.name)} should be INT32 rows of ${channels} packed bits, but is not`);
}

/** The signs that `words` were packed from, if a lifted operator wrote them. */
export function packedSigns(words: Tensor | undefined): Tensor | undefined {
  return producedBy(words, PACK_SIGNS)?.input;
}

export function signsOf(emit: Emitter, words: Tensor, channels: number): Tensor {
  checkWords(words, channels);
  const known = packedSigns(words);
  if (known && lastSize(known.shape) === channels) return known;
  const signs = emit.op(UNPACK_SIGNS, [words], shapedLike(words, 'FLOAT32', channels));
  words.label ??= signRows(signs.shape);
  words.quantization = undefined;
  return signs;
}

/** Redefines `words` as `signs`, packed. */
export function defineWords(emit: Emitter, words: Tensor, signs: Tensor): void {
  checkWords(words, lastSize(signs.shape));
  if (words.shape.length !== signs.shape.length)
    throw invalidModel(`${quote(words.name)} has another rank than what it packs`);
  emit.redefine(words, emit.op(PACK_SIGNS, [signs], shapedLike(words, 'INT32')));
  words.label = signRows(withLastSize(words.shape, lastSize(signs.shape)));
  words.quantization = undefined;
}

/** Redefines a FLOAT32 or quantized tensor as the real values in `floats`. */
export function defineReal(emit: Emitter, tensor: Tensor, floats: Tensor): void {
  if (tensor.type !== 'FLOAT32' && !(tensor.type === 'INT8' && tensor.affine)) {
    throw invalidModel(`${quote(tensor.name)} should be FLOAT32 or quantized INT8, but is not`);
  }
  emit.redefine(tensor, tensor.type === 'FLOAT32' ? floats : emit.op('QUANTIZE', [floats], tensor));
}

/** Repeats on signs an operator that only moves values: a max pooling too, or a pad that then adds `padding`. */
export function repeatOnSigns(emit: Emitter, operator: Operator, signs: Tensor, padding?: number): Tensor {
  const { kind, inputs, options } = operator;
  const spec = shapedLike(operator.output, 'FLOAT32');
  if (padding) return emit.op('PADV2', [signs, inputs[1], emit.scalar(padding)], spec);
  if (kind === 'TRANSPOSE' || kind === 'REVERSE_V2') return emit.op(kind, [signs, inputs[1]], spec);
  if (kind === 'MAX_POOL_2D') return emit.op(kind, [signs], spec, { ...options, fusedActivationFunction: 0 });
  return repeatReshape(emit, operator, signs, spec);
}

/** The signs of a two-level tensor, in its shape. */
export function emitSigns(emit: Emitter, { signs, moves }: TwoLevel): Tensor {
  return moves.reduce((before, { operator, padding }) => repeatOnSigns(emit, operator, before, padding), signs);
}
