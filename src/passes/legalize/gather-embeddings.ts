import { shapedLike, type Tensor } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';
import { rewriteFaulty } from '../faulty-operators.js';
import { asInt8, emitScaled, releaseScales, scalingOf } from './integer-weights.js';

/**
 * Looks up rows and their scales apart, where EMBEDDING_LOOKUP knows only one scale for the whole table.
 *
 *     ids, table → EMBEDDING_LOOKUP   becomes   table, ids → GATHER → CAST → MUL ← GATHER ← scales, ids
 */
export function gatherEmbeddings(scope: Scope): void {
  const { emit, conversion } = scope;
  rewriteFaulty(scope, ['EMBEDDING_LOOKUP'], ({ inputs: [ids, table], output }) => {
    if (!ids || !table || output.type !== 'FLOAT32') return;
    if (ids.shape.length !== 1) return 'its ids are no list';
    const scaling = scalingOf(scope, table);
    if (!scaling || scaling.scaleShape.length !== scaling.shape.length) return 'its table has no scale for each row';
    const isBlockwise = scaling.shape.length > table.shape.length;
    const integers = isBlockwise ? asInt8(scope, table, { shape: scaling.shape, quantization: undefined }) : table;
    if (integers?.type !== 'INT8') return 'its table is not int8';
    const rowsOf = (whole: Tensor): Tensor => {
      const { shape, signature } = shapedLike(ids, whole.type);
      const row = whole.shape.slice(1);
      const spec = { type: whole.type, shape: [...shape, ...row], signature: signature && [...signature, ...row] };
      return emit.op('GATHER', [whole, ids], spec);
    };
    const rows = emitScaled(emit, rowsOf(integers), scaling, rowsOf);
    emit.redefine(output, isBlockwise ? emit.reshapeBatch(rows, shapedLike(output, 'FLOAT32')) : rows);
    releaseScales(scope, table);
    conversion.notes.add(
      'EMBEDDING_LOOKUP with a scale for each row was replaced by GATHER, which gives the same values.',
    );
  });
}
