import { copyBits, wordCount } from '../../bits/fields.js';
import { bytesOf, sameElements } from '../../bits/views.js';
import { invalidOption, quote } from '../../errors.js';
import { isRuntimeSpecific } from '../../graph/kinds.js';
import { lastSize, TYPE_BITS, withLastSize } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Conversion } from '../conversion.js';

/** The bits that a row has room for. */
function checkDeclaration(tensor: Tensor, count: number): number {
  const refuse = (cause: string): Error =>
    invalidOption(`${quote(tensor.name)} cannot be declared as packed bits: ${cause}.`);
  const wordBits = /^U?INT(8|16|32|64)$/.test(tensor.type) ? TYPE_BITS[tensor.type] : undefined;
  if (!wordBits) throw refuse(`it is ${tensor.type}, not an integer tensor`);
  for (const user of [...tensor.consumers, ...(tensor.producer ? [tensor.producer] : [])]) {
    const verb = user === tensor.producer ? 'writes' : 'reads';
    if (!user.isCustom) throw refuse(`the builtin operator ${user.name} ${verb} it as numbers`);
    const isKnown = isRuntimeSpecific(user.kind) || user.name.startsWith('Flex');
    if (isKnown) throw refuse(`${user.name} ${verb} it, in a layout that is fixed`);
  }
  if (!tensor.isDense || (tensor.data && !tensor.constantData)) throw refuse('it does not hold plain constant words');
  if (tensor.dynamicShape.some((size, axis) => size < 0 && axis === tensor.shape.length - 1))
    throw refuse('its rows have no fixed length');
  const room = lastSize(tensor.shape) * wordBits;
  if (count > room) throw refuse(`its rows have room for ${room} bits, not ${count}`);
  return room;
}

function relayRows(data: Uint8Array, room: number, count: number): Int32Array {
  const words = new Int32Array(wordCount(data.length, 8));
  bytesOf(words).set(data);
  const rowCount = (data.length * 8) / room;
  const rows = new Int32Array(rowCount * wordCount(count));
  for (let row = 0; row < rowCount; row++) copyBits(words, row * room, rows, row * wordCount(count) * 32, count);
  return rows;
}

function declare(conversion: Conversion, tensor: Tensor, subgraph: number, count: number): void {
  const logicalShape = withLastSize(tensor.shape, count);
  if (tensor.label?.layout === 'rows' && sameElements(tensor.label.logicalShape, logicalShape)) return;
  const room = checkDeclaration(tensor, count);
  const { constantData: data, name, type } = tensor;
  if (data) tensor.buffer = { data: bytesOf(relayRows(data, room, count)) };
  if (type !== 'INT32')
    conversion.warnings.add(
      `${quote(name)} is now INT32, not ${type}: whatever reads or writes it must use int32 words.`,
    );
  tensor.type = 'INT32';
  tensor.shape = withLastSize(tensor.shape, wordCount(count));
  tensor.signature &&= withLastSize(tensor.signature, wordCount(count));
  tensor.quantization = undefined;
  tensor.label = { bits: 1, logicalShape, layout: 'rows', meaning: 'opaque' };
  const sizes = { bytesBefore: data?.length ?? 0, bytesAfter: tensor.data?.length ?? 0 };
  conversion.packed.set(tensor, { name, subgraph, shape: logicalShape, bits: 1, ...sizes, execution: 'custom' });
}

/**
 * Lays the integer tensors that the user declares as bits out as labelled int32 rows, low bit first.
 *
 *     int8 [n, 5] → custom operator    becomes    int32 [n, 2], labelled → custom operator
 */
export function liftDeclaredBits(conversion: Conversion): void {
  for (const [name, count] of Object.entries(conversion.options.packed ?? {})) {
    if (!Number.isInteger(count) || count < 1)
      throw invalidOption(`The bit count for ${quote(name)} must be a positive integer.`);
    const found = conversion.model.subgraphs.flatMap((subgraph, index) =>
      subgraph.tensors.filter((tensor) => tensor.name === name).map((tensor) => ({ tensor, index })),
    );
    if (found.length === 0) throw invalidOption(`No tensor is named ${quote(name)}, which is declared as packed.`);
    for (const { tensor, index } of found) declare(conversion, tensor, index, count);
  }
}
