import { readField } from '../../bits/fields.js';
import { hasStrayBits } from '../../bits/layouts.js';
import { invalidModel, quote } from '../../errors.js';
import { LCE_BCONV, LCE_DEQUANTIZE, LCE_MAX_POOL, LCE_QUANTIZE } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { keepsLastAxis, repeatReshape } from '../../graph/repeat-reshape.js';
import { lastSize } from '../../graph/shapes.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import { isMirror, isReshape, matchPad } from '../../patterns/structure.js';
import type { Scope } from '../conversion.js';
import { defineReal, defineWords, emitBinarize, packedSigns, signsOf } from '../emit-signs.js';
import { LceOptions } from './lce-options.js';
import { type FilterCache, liftLceConvolution } from './lift-lce-bconv.js';

/** How many bits of each row are in use, as the tensor's writer or readers tell. */
function channelsOf(words: Tensor, depth = 0): number {
  const known = packedSigns(words)?.shape ?? words.label?.logicalShape;
  if (known) return lastSize(known);
  const counts = [...words.consumers].map((reader) => {
    if (!reader.hasOperands(1) || depth > 8) return Infinity;
    if (reader.kind === LCE_DEQUANTIZE) return lastSize(reader.output.shape);
    if (reader.kind === LCE_BCONV) return new LceOptions(reader).integer('channels_in', 1, 2 ** 24);
    return reader.kind === LCE_MAX_POOL && !reader.output.pinned ? channelsOf(reader.output, depth + 1) : Infinity;
  });
  return Math.min(32 * lastSize(words.shape), counts.reduce((a, b) => Math.max(a, b), 0) || Infinity);
}

function liftDequantize({ emit, evaluator }: Scope, { input, output }: Operator): void {
  // Of a constant, it is an expansion of weights.
  if (evaluator.stream(output)) return;
  const signs = signsOf(emit, input, lastSize(output.shape));
  if (signs.shape.length !== output.shape.length)
    throw invalidModel(`${quote(output.name)} has another rank than its packed form`);
  if (output.type === 'BOOL') emit.redefine(output, emit.map('GREATER', signs, [emit.scalar(0)], 'BOOL'));
  else defineReal(emit, output, signs);
}

function liftMaxPool({ emit }: Scope, operator: Operator): void {
  const { input, output } = operator;
  const options = new LceOptions(operator);
  if (input.shape.length !== 4 || output.shape.length !== 4) throw options.invalid('needs tensors of rank 4');
  const [filterHeight, filterWidth] = options.pair((side) => `filter_${side}`);
  const [strideH, strideW] = options.stride;
  const signs = input.type === 'INT32' ? signsOf(emit, input, channelsOf(input)) : emitBinarize(emit, input);
  const settings = { padding: options.padding, filterHeight, filterWidth, strideH, strideW };
  defineWords(emit, output, emit.op('MAX_POOL_2D', [signs], shapedLike(output, 'FLOAT32', signs.shape[3]), settings));
}

/** Builtin operators that work on words as they would on the signs in them. */
function liftOnWords({ emit, evaluator }: Scope, operator: Operator, signs: Tensor): void {
  const { kind, input, inputs, output } = operator;
  const channels = lastSize(signs.shape);
  const rowWords = lastSize(output.shape);
  const keepsRows = rowWords === lastSize(input.shape);
  if (output.type !== 'INT32') return;
  // A word of zeros is a row of +1, and a word of ones a row of −1.
  const word = matchPad(operator, evaluator)?.value;
  const padding = word === 0 ? 1 : word === -1 && channels % 32 === 0 ? -1 : undefined;
  if (isReshape(operator) && (kind === 'RESHAPE' ? keepsRows || channels % 32 === 0 : keepsLastAxis(operator))) {
    defineWords(
      emit,
      output,
      repeatReshape(emit, operator, signs, shapedLike(output, 'FLOAT32', keepsRows ? channels : 32 * rowWords)),
    );
  } else if (padding) {
    defineWords(
      emit,
      output,
      emit.op('PADV2', [signs, inputs[1], emit.scalar(padding)], shapedLike(output, 'FLOAT32', channels)),
    );
  } else if (isMirror(operator, evaluator)) {
    defineWords(emit, output, emit.map('REVERSE_V2', signs, [inputs[1] as Tensor]));
  } else if (kind === 'BITWISE_XOR' && inputs[1]?.shape.length === 1 && keepsRows) {
    const mask = Int32Array.from(evaluator.values(inputs[1], rowWords) ?? []);
    if (mask.length !== rowWords || hasStrayBits(mask, channels)) return;
    const factors = Array.from({ length: channels }, (_, channel) => 1 - 2 * readField(mask, channel, 1));
    defineWords(emit, output, emit.map('MUL', signs, [emit.floats('flips', factors)]));
  }
}

function liftSplit({ emit, evaluator, subgraph }: Scope, operator: Operator, signs: Tensor): void {
  const { inputs, outputs, options } = operator;
  const channels = lastSize(signs.shape) / outputs.length;
  const parts = outputs.filter((part) => part !== undefined);
  const splitsRows =
    evaluator.values(inputs[0], 1)?.[0] === signs.shape.length - 1 && options.numSplits === parts.length;
  if (!splitsRows || channels % 32 !== 0 || parts.length < outputs.length) return;
  const pieces = emit.split(signs, parts.length);
  const successor = operator.next;
  subgraph.remove(operator);
  for (const [index, part] of parts.entries()) defineWords(emit.before(successor), part, pieces[index]);
}

/**
 * Rewrites LCE's operators as binarizations, and builtin operators on signs with low-bit filters.
 *
 *     LceQuantize → LceBMaxPool2d → LceBconv2d    becomes    Binarize → MAX_POOL_2D → CONV_2D → MUL → ADD
 */
export function liftLceOperators(scope: Scope): void {
  const { subgraph, emit } = scope;
  const cache: FilterCache = new Map();
  subgraph.rewrite((operator) => {
    const { kind, inputs } = operator;
    const signs = packedSigns(inputs[kind === 'SPLIT' ? 1 : 0]);
    emit.before(operator);
    if (kind === 'SPLIT' && signs) liftSplit(scope, operator, signs);
    else if (!operator.hasOperands(1)) return;
    else if (kind === LCE_QUANTIZE) defineWords(emit, operator.output, emitBinarize(emit, operator.input));
    else if (kind === LCE_DEQUANTIZE) liftDequantize(scope, operator);
    else if (kind === LCE_MAX_POOL) liftMaxPool(scope, operator);
    else if (kind === LCE_BCONV) liftLceConvolution(scope, operator, cache);
    else if (signs) liftOnWords(scope, operator, signs);
  });
}
