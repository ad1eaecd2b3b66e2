import { sameElements } from '../../bits/views.js';
import { Padding } from '../../format/tflite-tables.js';
import type { Operator } from '../../graph/operator.js';
import type { Shape } from '../../graph/shapes.js';
import { shapedLike, Tensor } from '../../graph/tensor.js';
import { matchTwoLevel } from '../../patterns/signs.js';
import { matchPad } from '../../patterns/structure.js';
import {
  atAnySize,
  isValidWindow,
  needsPadding,
  outputSizes,
  overhangs,
  samePadding,
  type Window,
  windowOf,
} from '../../patterns/window.js';
import { planZeroPadding } from '../../patterns/zero-padding.js';
import { isBinary } from '../../weights/low-bit.js';
import type { BinaryConvolution } from '../binary-convolution.js';
import type { Scope } from '../conversion.js';
import { emitSigns } from '../emit-signs.js';
import type { LiftedFilter } from '../lifted-filter.js';
import { rewriteEach } from '../pass.js';
import { type BinaryLayer, declineLayer, emitBinaryConv, matchBinaryLayer, replaceLayer } from './binary-layer.js';
import { beforePicking, emitMirrored, emitPicked, mirroredFilter } from './padding-detours.js';

/** Beyond these, the operators of a split layer cost more bytes and time than expanding its weights. */
const MAX_GROUPS = 16;
const MIN_GROUP_CHANNELS = 8;
/** The most inputs that TFLite Micro's CONCATENATION takes. */
const MAX_JOINED_ON_MICRO = 10;

/** The image, with the sizes that its padding must be right for. */
function asRun({ conversion }: Scope, image: Tensor): Tensor {
  return conversion.target.canResize ? atAnySize(image) : image;
}

/** The input of a pad that adds +1 in just the amounts that SAME would. */
function beforeSamePad(scope: Scope, padded: Tensor, window: Window): Tensor | undefined {
  const pad = matchPad(padded.producer, scope.evaluator);
  const image = padded.producer?.input;
  const amounts = pad?.value === 1 && image?.shape.length === 4 ? samePadding(window, asRun(scope, image)) : undefined;
  return pad && amounts && sameElements(pad.amounts, [0, 0, ...amounts, 0, 0]) ? image : undefined;
}

/** The amounts of a pad that adds zeros to an image and so gives it a third value, for which SAME must stand in. */
function zerosAround({ evaluator }: Scope, padded: Tensor): number[] | undefined {
  const pad = matchPad(padded.producer, evaluator);
  const padsImage = pad?.value === 0 && pad.amounts.length === 8 && pad.amounts[0] + pad.amounts[1] === 0;
  return padsImage && !matchTwoLevel(padded, evaluator) ? pad.amounts.slice(2, 6) : undefined;
}

function choosePadding(
  scope: Scope,
  operator: Operator,
  { input }: BinaryLayer,
  window: Window,
  image: Tensor,
): BinaryConvolution['padding'] | undefined {
  if (!needsPadding(window, asRun(scope, image))) return 'valid';
  if (input.plus === 0 || input.minus === 0) return 'one';
  if (input.plus !== -input.minus) return declineLayer(scope, operator, 'it pads with a value that no sign stands for');
  if (scope.conversion.target.binaryKernels?.takeAnyZeroPadding || !overhangs(window, image)) return 'zero';
  return declineLayer(
    scope,
    operator,
    "LCE's zero padding is wrong where the window overhangs the image, as it may here",
  );
}

function fitsItsOptions({ input, output }: Operator, shape: Shape, window: Window, isSame: boolean): boolean {
  if (![shape, input.shape, output.shape].every(({ length }) => length === 4) || !isValidWindow(window)) return false;
  const groups = input.shape[3] / shape[3];
  const sizes = outputSizes(window, input, isSame);
  const fitsImage = sizes.every((size, axis) => size === output.shape[axis + 1] || output.dynamicShape[axis + 1] < 0);
  return fitsImage && Number.isInteger(groups) && shape[0] % groups === 0 && output.shape[3] === shape[0];
}

/** How many BinaryConvs the layer becomes. */
function partsOf(scope: Scope, operator: Operator, filter: LiftedFilter, groups: number): number | undefined {
  const { conversion } = scope;
  const takesGroups = conversion.target.binaryKernels?.takeGroups;
  if (groups === 1 || filter.keepsGroups || (takesGroups && filter.weights.shape[3] % 32 === 0)) return 1;
  const refusal = takesGroups ? 'the kernel takes only groups of whole words' : "LCE's default kernel refuses groups";
  const most = conversion.target.runtime === 'tflm' ? MAX_JOINED_ON_MICRO : MAX_GROUPS;
  if (groups > most || filter.weights.shape[3] < MIN_GROUP_CHANNELS) {
    return declineLayer(scope, operator, `${refusal}, and these are too many or too narrow to split`);
  }
  filter.note = `split into its ${groups} groups, since ${refusal}`;
  return groups;
}

/** The layer's result before its activation, if it can run on bits. */
function emitConvolution(scope: Scope, operator: Operator, filter: LiftedFilter): Tensor | undefined {
  const { emit } = scope;
  const { input, output } = operator;
  const shape = [...filter.weights.shape];
  const ownWindow = windowOf(operator, shape);
  const isSame = operator.option('padding') === Padding.same;
  if (!fitsItsOptions(operator, shape, ownWindow, isSame))
    return declineLayer(scope, operator, 'its shapes do not fit its options');

  const zeros = zerosAround(scope, input);
  const image = zeros ? (input.producer as Operator).input : input;
  const layer = matchBinaryLayer(scope, operator, image);
  if (!layer) return undefined;
  const plans = !zeros ? [] : isSame ? undefined : planZeroPadding(ownWindow, asRun(scope, image), zeros);
  if (!plans)
    return declineLayer(scope, operator, 'it is padded with more zeros than SAME adds, and no sign stands for 0');
  const { window, spec } = beforePicking(ownWindow, image, output, plans);
  const ownPadding = isSame || zeros ? choosePadding(scope, operator, layer, window, image) : 'valid';
  const parts = ownPadding && partsOf(scope, operator, filter, input.shape[3] / shape[3]);
  if (!ownPadding || !parts) return undefined;

  let signs = emitMirrored(emit, emitSigns(emit, layer.input), plans);
  layer.bits = mirroredFilter(layer.bits, shape, plans);
  if (ownPadding === 'one' && layer.input.plus !== 0) {
    // It is −1 that stands for 0, and the kernels pad only with +1.
    signs = emit.map('MUL', signs, [emit.scalar(-1)]);
    layer.multiplier = layer.multiplier.map((factor) => -factor);
  }
  const bare = ownPadding === 'valid' ? beforeSamePad(scope, signs, window) : undefined;
  const padding = bare ? 'one' : ownPadding;
  shape[0] /= parts;
  const partSpec = shapedLike(new Tensor('', spec), 'FLOAT32', shape[0]);
  const convolve = (part: Tensor, index: number): Tensor =>
    emitBinaryConv(scope, layer, { shape, firstChannel: index * shape[0], window, padding }, part, partSpec);
  const result =
    parts === 1
      ? convolve(bare ?? signs, 0)
      : emit.op('CONCATENATION', emit.split(bare ?? signs, parts).map(convolve), spec, { axis: 3 });
  return emitPicked(emit, emitMirrored(emit, result, plans), ownWindow, output, plans);
}

/**
 * Makes each CONV_2D with a binary filter and a two-valued input a BinaryConv, with its padding.
 *
 *     signs → PAD +1 → CONV_2D                becomes    signs → BinaryConv, SAME with +1
 *     signs → PAD 0 → CONV_2D, stride 2       becomes    signs → mirror → BinaryConv, SAME with 0 → mirror
 *
 * PyTorch pads both ends, and with a stride reads only the near one; SAME pads only the far one.
 */
export function fuseConvolutions(scope: Scope): void {
  rewriteEach(scope, ['CONV_2D'], (operator) => {
    const filter = scope.conversion.filterOf(operator);
    const result = filter && isBinary(filter.weights) && emitConvolution(scope, operator, filter);
    if (result) replaceLayer(scope, operator, result);
  });
}
