import { storedSizes } from '../../graph/shape-arithmetic.js';
import type { Tensor } from '../../graph/tensor.js';
import { parameterPositions } from '../../runtimes/operands.js';
import type { Scope } from '../conversion.js';
import { isFaulty } from '../faulty-operators.js';
import { refuse } from '../pass.js';

/**
 * Stores shapes, axes and indices as int32 for a kernel that takes no int64.
 *
 *     int64 paddings → PAD   becomes   int32 paddings → PAD
 */
export function narrowParameters(scope: Scope): void {
  const { subgraph, emit } = scope;
  subgraph.rewrite((operator) => {
    const { inputs } = operator;
    const wide = parameterPositions(operator).filter((position) => inputs[position]?.type === 'INT64');
    if (wide.length === 0 || !isFaulty(scope, operator)) return;
    const values = wide.map((position) => storedSizes(inputs[position] as Tensor));
    if (values.includes(undefined)) return refuse(scope, operator, 'an int64 operand is not stored');
    if (values.flat().some((size) => size !== (Number(size) | 0)))
      return refuse(scope, operator, 'an operand needs 64 bits');
    for (const [index, position] of wide.entries())
      subgraph.setInput(operator, position, emit.ints('sizes', values[index] ?? [], inputs[position]?.shape));
  });
}
