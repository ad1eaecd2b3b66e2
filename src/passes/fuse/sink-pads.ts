import type { Operator } from '../../graph/operator.js';
import { storedSizes } from '../../graph/shape-arithmetic.js';
import type { Shape } from '../../graph/shapes.js';
import type { Tensor, TensorSpec } from '../../graph/tensor.js';
import { matchTranspose } from '../../patterns/structure.js';
import { isBinary } from '../../weights/low-bit.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';

/** PyTorch's Conv1d has a RESHAPE and a TRANSPOSE before it. */
const MAX_MOVES = 4;

/** Before and after, for each axis. */
type Amounts = number[][];

const NO_PADDING = [0, 0];

/** The amounts in the axes of a move's output. Undefined for a reshape that does more than add or drop axes of 1. */
function amountsAfter({ evaluator }: Scope, move: Operator, amounts: Amounts): Amounts | undefined {
  if (move.kind === 'TRANSPOSE') return matchTranspose(move, evaluator)?.map((axis) => amounts[axis]);
  const longAxes = (sizes: Shape): number[] => [...sizes.keys()].filter((axis) => sizes[axis] !== 1);
  const before = move.input.dynamicShape;
  const after = move.output.dynamicShape;
  const from = longAxes(before);
  const to = longAxes(after);
  if (`${from.map((axis) => before[axis])}` !== `${to.map((axis) => after[axis])}`) return undefined;
  return after.map((_, axis) => amounts[from[to.indexOf(axis)]] ?? NO_PADDING);
}

/** A size that may change stays open. */
function unpadded(sizes: Shape, amounts: Amounts): number[] {
  return sizes.map((size, axis) => (size < 0 ? size : size - amounts[axis][0] - amounts[axis][1]));
}

function specWithout({ type, quantization, shape, signature }: Tensor, amounts: Amounts): TensorSpec {
  return { type, quantization, shape: unpadded(shape, amounts), signature: signature && unpadded(signature, amounts) };
}

function isMove(operator: Operator | undefined): operator is Operator {
  return Boolean(operator?.hasOperands(2) && ['TRANSPOSE', 'RESHAPE', 'EXPAND_DIMS'].includes(operator.kind));
}

/**
 * Moves a pad down to its binary convolution, where the fusions expect it, from before the operators that bring an
 * input to the convolution's layout.
 *
 *     x → PAD → RESHAPE → TRANSPOSE → CONV_2D     becomes     x → RESHAPE → TRANSPOSE → PAD → CONV_2D
 */
export function sinkPads(scope: Scope): void {
  const { conversion, emit, evaluator, subgraph } = scope;
  rewriteEach(scope, ['CONV_2D'], (layer) => {
    const filter = conversion.filterOf(layer);
    if (!filter || !isBinary(filter.weights)) return;
    const moves: Operator[] = [];
    let pad = layer.input.producer;
    for (; isMove(pad) && moves.length < MAX_MOVES; pad = pad.input.producer) moves.unshift(pad);
    if (moves.length === 0 || !pad?.hasOperands(2) || (pad.kind !== 'PAD' && pad.kind !== 'PADV2')) return;
    const rank = pad.output.shape.length;
    const listed = evaluator.values(pad.inputs[1], 2 * rank);
    if (listed?.length !== 2 * rank) return 'the pad has no constant amounts';

    let amounts: Amounts | undefined = pad.output.shape.map((_, axis) => [listed[2 * axis], listed[2 * axis + 1]]);
    if (`${unpadded(pad.output.shape, amounts)}` !== `${pad.input.shape}`) return 'the pad does not give its own shape';
    let values = pad.input;
    for (const move of moves) {
      amounts = amountsAfter(scope, move, amounts);
      if (!amounts) return 'a reshape on the way joins or splits axes';
      let operand = move.inputs[1];
      if (move.kind === 'RESHAPE') {
        const sizes = operand && storedSizes(operand);
        if (sizes?.length !== amounts.length) return 'a reshape on the way has no constant shape';
        operand = emit.ints('shape', unpadded(sizes, amounts));
      }
      values = emit.op(move.kind, [values, operand], specWithout(move.output, amounts));
    }
    const operands = [values, emit.ints('pads', amounts.flat(), [amounts.length, 2]), ...pad.inputs.slice(2)];
    subgraph.setInput(
      layer,
      0,
      emit.op(
        pad.kind,
        operands,
        specWithout(
          layer.input,
          amounts.map(() => NO_PADDING),
        ),
      ),
    );
  });
}
