import { wordCount } from '../../bits/fields.js';
import { PackedArray } from '../../bits/packed-array.js';
import { sameElements } from '../../bits/views.js';
import { writeFlexOptions } from '../../format/flex-options.js';
import {
  BINARIZE,
  BINARY_CONV,
  HOLD,
  LCE_DEQUANTIZE,
  LCE_MAX_POOL,
  LCE_QUANTIZE,
  PACK_SIGNS,
  UNPACK_SIGNS,
} from '../../graph/kinds.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import { keepsLastAxis, repeatReshape } from '../../graph/repeat-reshape.js';
import { lastSize } from '../../graph/shapes.js';
import { shapedLike, type Tensor, type TensorSpec } from '../../graph/tensor.js';
import { tensorsWithFixedChannels } from '../../patterns/fixed-channels.js';
import { matchFlip } from '../../patterns/signs.js';
import { isMaxPool, isMirror, isReshape, matchPad, matchTranspose } from '../../patterns/structure.js';
import type { Scope } from '../conversion.js';
import { signRows } from '../emit-signs.js';
import { rewriteEach } from '../pass.js';

function wordsLike(signs: Tensor): TensorSpec {
  return shapedLike(signs, 'INT32', wordCount(lastSize(signs.shape)));
}

function labelled(words: Tensor, signs: Tensor): Tensor {
  words.label ??= signRows(signs.shape);
  return words;
}

/** Emits, beside each operator that writes signs, the same computation on packed words: its twin. */
class Twins {
  readonly words = new Map<Tensor, Tensor>();
  /** For reshaped signs, those before all the reshapes. */
  private readonly unshaped = new Map<Tensor, Tensor>();
  private readonly packedLate = new Map<Tensor, Tensor>();

  /** Undefined on a target where nothing is resized. */
  private readonly fixed?: Set<Tensor>;

  constructor(private readonly scope: Scope) {
    const { conversion, subgraph, evaluator } = scope;
    if (conversion.target.canResize) this.fixed = tensorsWithFixedChannels(subgraph.operators, evaluator);
  }

  /** Words do not say how many of their bits are in use, so the file must know that at every size. */
  hasFixedChannels(signs: Tensor): boolean {
    return this.fixed?.has(signs) ?? true;
  }

  /** Signs without a twin are packed from their floats. */
  wordsOf(signs: Tensor): Tensor {
    const words = this.words.get(signs) ?? this.packedLate.get(signs) ?? this.quantize(signs);
    this.packedLate.set(signs, words);
    return words;
  }

  add(operator: Operator): void {
    const whole = operator.kind === 'SPLIT' ? operator.inputs[1] : undefined;
    const twins = whole ? this.split(operator, whole) : [operator.hasOperands(1) ? this.twinOf(operator) : undefined];
    for (const [index, words] of twins.entries()) {
      const signs = operator.outputs[index];
      if (words && signs) this.words.set(signs, labelled(words, signs));
    }
  }

  private quantize(values: Tensor): Tensor {
    const quantized = producedBy(values, 'DEQUANTIZE')?.input;
    const source = quantized?.type === 'INT8' && quantized.affine ? quantized : values;
    return labelled(this.scope.emit.op(LCE_QUANTIZE, [source], wordsLike(values)), values);
  }

  private twinOf(operator: Operator): Tensor | undefined {
    const { emit, evaluator } = this.scope;
    const { kind, input, inputs, output } = operator;
    if (kind === BINARIZE)
      return lastSize(input.dynamicShape) > 0 && input.shape.length > 0 ? this.quantize(input) : undefined;
    if (kind === UNPACK_SIGNS) return input;
    if (isReshape(operator)) return this.reshape(operator);
    // Words cannot be transposed, so the values are, before they are binarized.
    const values = matchTranspose(operator, evaluator) && producedBy(input, BINARIZE)?.input;
    if (values && values.type === 'FLOAT32')
      return this.quantize(emit.op('TRANSPOSE', [values, inputs[1]], shapedLike(output, 'FLOAT32')));
    const flip = inputs.some((operand) => operand && this.words.has(operand))
      ? matchFlip(operator, evaluator)
      : undefined;
    const words = this.words.get(flip?.input ?? input);
    if (!words || operator.option('fusedActivationFunction')) return undefined;
    const hasXor = this.scope.conversion.target.binaryKernels?.haveXor && output.shape.length <= 4;
    if (flip) return hasXor ? this.flip(words, flip.flips, output) : undefined;
    // A word of zeros is a row of +1.
    const padding = matchPad(operator, evaluator)?.value;
    if (padding === 1) return emit.op('PAD', [words, inputs[1]], wordsLike(output));
    // Unused bits must stay 0, so only whole words are padded with ones.
    if (padding === -1 && lastSize(output.shape) % 32 === 0)
      return emit.op('PADV2', [words, inputs[1], emit.ints('scalar', [-1], [])], wordsLike(output));
    if (isMirror(operator, evaluator)) return emit.op('REVERSE_V2', [words, inputs[1]], wordsLike(output));
    if (!isMaxPool(operator)) return undefined;
    const options = writeFlexOptions({
      filter_height: operator.option('filterHeight'),
      filter_width: operator.option('filterWidth'),
      padding: operator.option('padding'),
      stride_height: operator.option('strideH'),
      stride_width: operator.option('strideW'),
    });
    return emit.op(LCE_MAX_POOL, [words], wordsLike(output), options);
  }

  private reshape(operator: Operator): Tensor | undefined {
    const { emit, conversion } = this.scope;
    const { kind, input, output } = operator;
    const { canResize } = conversion.target;
    // A RESHAPE makes the earlier ones needless. A SQUEEZE or an EXPAND_DIMS passes their sizes on.
    const passesSizesOn = canResize && kind !== 'RESHAPE';
    const root = passesSizesOn ? input : (this.unshaped.get(input) ?? input);
    const words = this.words.get(root);
    if (!words) return undefined;
    this.unshaped.set(output, this.unshaped.get(input) ?? input);
    const isRows = output.shape.slice(1, -1).every((size) => size === 1);
    if (sameElements(root.dynamicShape, output.dynamicShape) && (isRows || !canResize)) return words;
    const repeat = (values: Tensor, spec: TensorSpec): Tensor =>
      canResize ? repeatReshape(emit, operator, values, spec) : emit.reshapeBatch(values, spec);
    const before = lastSize(root.shape);
    const after = lastSize(output.shape);
    const keepsWords = passesSizesOn
      ? keepsLastAxis(operator)
      : this.hasFixedChannels(root) && (before === after || (before % 32 === 0 && after % 32 === 0));
    if (keepsWords) return repeat(words, wordsLike(output));
    // Rows that end inside a word cannot be joined, so the values are reshaped before they are binarized.
    const values = producedBy(root, BINARIZE)?.input;
    return values && this.quantize(repeat(values, shapedLike(output, values.type)));
  }

  private flip(words: Tensor, flips: boolean[], output: Tensor): Tensor {
    const { emit } = this.scope;
    const channels = lastSize(output.shape);
    this.scope.evaluator.chargeBytes(64 * channels);
    const bits = PackedArray.from(
      Array.from({ length: channels }, (_, channel) => Number(flips[channel % flips.length])),
      1,
    );
    const mask = emit.tensor('flips', { type: 'INT32', shape: [bits.words.length] });
    mask.buffer = emit.pool.intern(bits.words);
    mask.label = signRows([channels]);
    return emit.op('BITWISE_XOR', [words, mask], wordsLike(output));
  }

  private split({ inputs, outputs }: Operator, whole: Tensor): Tensor[] {
    const words = this.words.get(whole);
    const isLastAxis = words && this.scope.evaluator.values(inputs[0], 1)?.[0] === whole.shape.length - 1;
    return words && isLastAxis && lastSize(whole.shape) % (32 * outputs.length) === 0
      ? this.scope.emit.split(words, outputs.length)
      : [];
  }
}

/**
 * Keeps binarized activations as packed words, from LceQuantize through reshapes, pads and poolings to the binary
 * layers. Float readers get LceDequantize where that follows a resize, and else keep the builtin form.
 *
 *     Binarize → MAX_POOL_2D → BinaryConv    becomes    LceQuantize → LceBMaxPool2d → BinaryConv
 */
export function lowerLceActivations(scope: Scope): void {
  const { subgraph, emit, conversion } = scope;
  const twins = new Twins(scope);
  const { operators } = subgraph;
  for (const operator of operators) {
    emit.before(operator);
    if (operator.kind === BINARY_CONV || operator.kind === PACK_SIGNS)
      subgraph.setInput(operator, 0, twins.wordsOf(operator.input));
    else twins.add(operator);
  }
  // Holds every twin until it is clear which floats are still wanted.
  const holder = emit.before(undefined).operator(HOLD, [...twins.words.values()], []);
  subgraph.sweep();
  for (const operator of operators.reverse()) {
    const words = !operator.removed && operator.hasOperands(1) && twins.words.get(operator.output);
    if (!words || !conversion.target.binaryKernels?.unpackAtAnySize || !twins.hasFixedChannels(operator.output))
      continue;
    emit
      .before(operator)
      .redefine(operator.output, emit.op(LCE_DEQUANTIZE, [words], shapedLike(operator.output, 'FLOAT32')));
    subgraph.sweep();
  }
  subgraph.remove(holder);
  subgraph.sweep();
  rewriteEach(scope, [PACK_SIGNS], ({ input, output }) => {
    const { label } = output;
    emit.redefine(output, input);
    output.label = label;
  });
}
