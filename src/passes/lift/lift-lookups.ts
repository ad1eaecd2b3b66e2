import { sameElements } from '../../bits/views.js';
import type { Kind } from '../../graph/kinds.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import { elementCount } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { LIMITS } from '../../limits.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';

interface Lookup {
  ids: Tensor;
  /** How many rows the table has. */
  rows: number;
}

const ARITHMETIC: readonly Kind[] = ['MUL', 'ADD', 'SUB', 'RIGHT_SHIFT', 'FLOOR_MOD'];

function isRowGather(operator: Operator | undefined): operator is Operator {
  return operator?.kind === 'GATHER' && operator.option('axis') === 0 && operator.option('batchDims') === 0;
}

/** As it is, or in a narrower type. */
function isStored(tensor: Tensor | undefined): boolean {
  const widening = producedBy(tensor, 'CAST') ?? producedBy(producedBy(tensor, 'DEQUANTIZE')?.input, 'BITCAST');
  return Boolean((widening?.input ?? tensor)?.constantData);
}

/** The stored table, or its widened copy, that `tensor` holds the looked-up rows of. */
function tableOf(tensor: Tensor | undefined, { ids, rows }: Lookup): Tensor | undefined {
  const gather = producedBy(tensor, 'GATHER', 2);
  const isSame = isRowGather(gather) && gather.inputs[1] === ids;
  return isSame && isStored(gather.input) && gather.input.shape[0] === rows ? gather.input : undefined;
}

/** Whether each row of the operator's output depends only on that row of the `earlier` tensors, and on constants. */
function isRowWise({ evaluator }: Scope, operator: Operator, earlier: Tensor[], lookup: Lookup): boolean {
  const input = earlier[earlier.length - 1];
  const { kind, inputs, output } = operator;
  const list = (position: number): ArrayLike<number> => evaluator.values(inputs[position], LIMITS.rank) ?? [];
  if (!operator.hasOperands(1) || output.shape[0] !== input.shape[0]) return false;
  if (kind === 'GATHER') return isRowGather(operator) && inputs[1] === input && Boolean(evaluator.stream(inputs[0]));
  if (inputs[0] !== input) return false;
  if (kind === 'BITCAST' || kind === 'CAST') return true;
  if (kind === 'RESHAPE') return list(1)[0] === -1 && output.count === input.count;
  if (kind === 'SLICE') return list(1)[0] === 0 && list(2)[0] === -1;
  if (kind === 'SUM' || kind === 'CUMSUM') return list(1).length === 1 && list(1)[0] > 0;
  const operand = inputs[1];
  if (!operand || !ARITHMETIC.includes(kind)) return false;
  const hasRows = earlier.includes(operand) || tableOf(operand, lookup);
  return hasRows
    ? operand.shape.length === input.shape.length
    : operand.shape.length < input.shape.length && isStored(operand);
}

/** The operators that expand looked-up words, and the RESHAPE that ends them: the first that is not of indices. */
function matchExpansion(scope: Scope, words: Tensor, lookup: Lookup): { steps: Operator[]; end: Operator } | undefined {
  const steps: Operator[] = [];
  const earlier = [words];
  for (let rows = words; steps.length < LIMITS.constantDepth; ) {
    const end = rows.soleConsumer;
    if (end?.kind === 'RESHAPE' && end.input === rows && rows.type !== 'INT32' && end.hasOperands(1))
      return { steps, end };
    const next = [...rows.consumers].find((reader) => isRowWise(scope, reader, earlier, lookup));
    if (!next) break;
    steps.push(next);
    rows = next.output;
    earlier.push(rows);
  }
  return undefined;
}

/** The same operators, on the whole table. */
function expandWhole({ emit }: Scope, gather: Operator, steps: Operator[], lookup: Lookup): Tensor {
  let whole = gather.input;
  const wholes = new Map<Tensor | undefined, Tensor>([[gather.output, whole]]);
  for (const { kind, inputs, output, fields } of steps) {
    const operands = inputs.map((input) => wholes.get(input) ?? tableOf(input, lookup) ?? input);
    whole = emit.tensor('table', { type: output.type, shape: output.shape.with(0, lookup.rows) });
    emit.operator(kind, operands, [whole], fields);
    wholes.set(output, whole);
  }
  return whole;
}

/**
 * Moves the lookup of a packed embedding table behind its expansion, which is then a constant like any other.
 *
 *     GATHER(words, ids) → expansion → RESHAPE      becomes      GATHER(words → expansion, ids)
 */
export function liftLookups(scope: Scope): void {
  const { emit } = scope;
  const tables = new Map<Tensor, { table: Tensor; recipe: (Tensor | string | undefined)[] }>();
  rewriteEach(scope, ['GATHER'], (gather) => {
    const words = gather.input;
    const flat = gather.inputs[1];
    const shape = words.constantData && words.label?.meaning !== 'opaque' ? words.label?.logicalShape : undefined;
    if (!isRowGather(gather) || shape?.length !== 2 || flat?.shape.length !== 1) return;
    const lookup = { ids: flat, rows: words.shape[0] };
    const { steps, end } = matchExpansion(scope, gather.output, lookup) ?? {};
    const ids = [producedBy(flat, 'RESHAPE')?.input, flat].find(
      (each) => each && end && sameElements(end.output.shape, [...each.shape, shape[1]]),
    );
    if (!steps || !end || !ids || end.input.count !== flat.count * shape[1]) return;
    if (elementCount(shape) !== lookup.rows * shape[1]) return;
    emit.before(end);
    // Lookups in one table share its expansion, where they have the same.
    const recipe = steps.flatMap(({ kind, inputs, output }) => [
      `${kind} ${output.type} ${output.shape.slice(1)}`,
      ...inputs.map((input) => tableOf(input, lookup) ?? (scope.evaluator.stream(input) && input)),
    ]);
    let known = tables.get(words);
    if (known?.recipe.length !== recipe.length || known.recipe.some((part, at) => part !== recipe[at])) {
      const { type, quantization } = end.output;
      known = { table: emit.reshape(expandWhole(scope, gather, steps, lookup), { type, shape, quantization }), recipe };
      tables.set(words, known);
    }
    emit.redefine(end.output, emit.op('GATHER', [known.table, ids], end.output));
  });
}
