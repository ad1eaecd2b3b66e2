/** A spelling of a binarization that XNNPACK takes, where it takes neither SIGN nor PADV2. */
import { Activation } from '../../format/tflite-tables.js';
import { BINARIZE, type Kind } from '../../graph/kinds.js';
import { layerKinds } from '../../graph/layer-kinds.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';
import { refuse, rewriteEach } from '../pass.js';
import { Price } from './file-bytes.js';
import { emitForm, floats, isForm, type OperatorSpec, step, stepsOf } from './form.js';

const ARITHMETIC: ReadonlySet<Kind> = new Set([
  'ADD',
  'SUB',
  'MUL',
  'DIV',
  'PRELU',
  'LEAKY_RELU',
  'MEAN',
  'AVERAGE_POOL_2D',
  ...layerKinds(({ xnnpackTakes }) => xnnpackTakes !== 'none'),
]);
const MOVES: ReadonlySet<Kind> = new Set([
  'RESHAPE',
  'SQUEEZE',
  'EXPAND_DIMS',
  'TRANSPOSE',
  'MAX_POOL_2D',
  'CONCATENATION',
  'PAD',
  'NEG',
  'RELU',
  'RELU6',
  'RELU_N1_TO_1',
]);

/** The padding, if any, comes after the FLOOR, where a 0 stands for +1. */
function flooredForm(source: Tensor, pad?: Operator): OperatorSpec {
  const floored = step('FLOOR', [source], source);
  const padded = pad ? step('PAD', [floored, pad.inputs[1]], pad.output) : floored;
  const halves = step('ADD', [padded, floats([0.5])], padded);
  return step('MUL', [halves, floats([2])], halves, { fusedActivationFunction: Activation.reluN1To1 });
}

/** The PADV2 with +1 that alone reads these signs. */
function paddingWithOnes(scope: Scope, signs: Tensor): Operator | undefined {
  const pad = signs.soleConsumer;
  if (pad?.kind !== 'PADV2' || !pad.hasOperands(3) || pad.input !== signs) return undefined;
  const one = pad.inputs[2] as Tensor;
  if (!pad.inputs[1]?.data) return refuse(scope, pad, 'its amounts are not stored');
  if (one.count !== 1 || !isForm(one, floats([1], one.shape)))
    return refuse(scope, pad, 'it pads with another value than +1');
  return pad;
}

/**
 * The binarizations that may be floored. XNNPACK's FLOOR takes a subnormal number for 0, and SIGN does not, so their
 * sources must come from arithmetic, whose subnormal results XNNPACK makes 0 anyway.
 */
export function floorableBinarizations(operators: Operator[]): Operator[] {
  const flushed = new Set<Tensor | undefined>();
  for (const { kind, inputs, output } of operators) {
    const moved = kind === 'CONCATENATION' ? inputs : inputs.slice(0, 1);
    if (ARITHMETIC.has(kind) || (MOVES.has(kind) && moved.every((input) => flushed.has(input)))) flushed.add(output);
  }
  return operators.filter(({ kind, input }) => kind === BINARIZE && input.type === 'FLOAT32' && flushed.has(input));
}

export function priceOfFlooring({ input }: Operator): Price {
  return new Price().addSteps(stepsOf(flooredForm(input))).lessOperators(3);
}

/**
 * Every step is exact in float16 too.
 *
 *     x → Binarize [→ PADV2 with 1]   becomes   x → FLOOR [→ PAD] → ADD 0.5 → MUL 2, clamped to ±1
 */
export function floorSigns(scope: Scope, binarization: Operator): void {
  const { subgraph, emit } = scope;
  const pad = paddingWithOnes(scope, binarization.output);
  const last = pad ?? binarization;
  emit.redefine(last.output, emitForm(emit.before(last), flooredForm(binarization.input, pad)));
  subgraph.sweep();
}

/** The reverse, to the stock converter's SIGN, ADD 0.1, SIGN. */
export function readBackFlooredSigns(scope: Scope): void {
  const { emit } = scope;
  rewriteEach(scope, ['MUL'], ({ input, output }) => {
    const padded = producedBy(input, 'ADD')?.input;
    const pad = producedBy(padded, 'PAD', 2);
    const source = producedBy(pad?.input ?? padded, 'FLOOR')?.input;
    if (source?.type !== 'FLOAT32') return;
    if (!isForm(output, flooredForm(source, pad))) return 'its constants or its clamp do not make signs';
    const signs = step('SIGN', [step('ADD', [step('SIGN', [source], source), floats([0.1])], source)], source);
    emit.redefine(output, emitForm(emit, pad ? step('PADV2', [signs, pad.inputs[1], floats([1])], output) : signs));
  });
}
