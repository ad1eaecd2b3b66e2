/** The operators that open packed words. */

import { wordCount } from '../bits/fields.js';
import { countOnesHighBitFirst, readHighBitFirst } from '../bits/layouts.js';
import { viewAs } from '../bits/views.js';
import { invalidModel, quote } from '../errors.js';
import { readDecodeDescription, readKeptValues } from '../format/decode-description.js';
import { type Kind, LCE_DEQUANTIZE, TFLM_DECODE } from '../graph/kinds.js';
import { ARRAY_TYPES, elementCount, lastSize, withLastSize } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { once } from '../once.js';
import { clamp, roundHalfAway } from './arithmetic.js';
import type { Rule } from './rules.js';
import { plainReader } from './stored.js';
import { CHUNK, type Stream, type Values } from './stream.js';

const bitcastRule: Rule = {
  inputs: 1,
  evaluate({ operator: { input, output } }) {
    const bytes = input.constantData;
    const readHalves = bytes && input.type === 'INT16' && output.type === 'FLOAT16' && plainReader('FLOAT16', bytes);
    if (readHalves) return { shape: input.shape, read: readHalves };
    if (!bytes || input.type !== 'INT32' || output.type !== 'UINT8') return undefined;
    return { shape: [...input.shape, 4], read: (start, out) => out.set(bytes.subarray(start, start + out.length)) };
  },
};

/** What LceDequantize writes for the bits 0 and 1. */
function dequantizedLevels({ type, affine }: Tensor): number[] | undefined {
  if (type === 'FLOAT32') return [1, -1];
  if (type === 'BOOL') return [1, 0];
  if (type !== 'INT8' || !affine) return undefined;
  return [1, -1].map((sign) =>
    clamp(affine.zeroPoint + sign * roundHalfAway(Math.fround(1 / affine.scale)), [-128, 127]),
  );
}

const lceDequantizeRule: Rule = {
  inputs: 1,
  evaluate({ operator: { input, output } }) {
    const data = input.constantData;
    const levels = dequantizedLevels(output);
    const rowLength = lastSize(output.shape);
    const rowWords = wordCount(rowLength);
    if (!data || !levels || input.type !== 'INT32' || `${input.shape}` !== `${withLastSize(output.shape, rowWords)}`)
      return undefined;
    const words = viewAs(Int32Array, data);
    return {
      shape: output.shape,
      isPacked: true,
      read(start, out) {
        let row = Math.floor(start / rowLength) * rowWords;
        for (let index = 0, column = start % rowLength; index < out.length; index++) {
          out[index] = levels[(words[row + (column >>> 5)] >>> (column & 31)) & 1];
          if (++column < rowLength) continue;
          column = 0;
          row += rowWords;
        }
      },
    };
  },
};

/** The runtime fills in a pruned value with its zero point. Only 0 is read here. */
function decodePruned(mask: Tensor, keptBytes: Uint8Array, output: Tensor): (Values & Partial<Stream>) | undefined {
  const bits = mask.data;
  const { count, type, shape } = output;
  const Type = ARRAY_TYPES[type];
  if (!bits || !Type || 8 * bits.length < count || !output.isSymmetric) return undefined;
  const kept = viewAs(Type, keptBytes);
  const beforeChunks = once(() => {
    const totals = [0];
    for (let start = 0; start < count; start += CHUNK)
      totals.push(totals[start / CHUNK] + countOnesHighBitFirst(bits, start, Math.min(count, start + CHUNK)));
    if (totals[totals.length - 1] > kept.length)
      throw invalidModel(`${quote(output.name)} is decoded from too few values`);
    return totals;
  });
  return {
    shape,
    origin: mask,
    isPacked: true,
    read(start, out) {
      let next =
        beforeChunks()[Math.floor(start / CHUNK)] + countOnesHighBitFirst(bits, start - (start % CHUNK), start);
      for (let index = 0; index < out.length; index++)
        out[index] = readHighBitFirst(bits, start + index, 1) ? kept[next++] : 0;
    },
  };
}

/** As the released runtime does it: the output's quantization scales, not the description, tell the tables apart. */
const decodeRule: Rule = {
  inputs: 2,
  evaluate({ operator: { inputs, output } }) {
    const [packed, header] = inputs.map((input) => input?.data);
    const kept = readKeptValues(header);
    if (kept) return decodePruned(inputs[0] as Tensor, kept, output);
    const description = header && readDecodeDescription(header);
    const Type = ARRAY_TYPES[output.type];
    if (!packed || !description || !Type || packed.length * 8 < output.count * description.bits) return undefined;
    const { bits, entriesPerTable } = description;
    const tables = viewAs(Type, description.tables);
    // Some files of format 1 have a filter's unused scales on a float output with one table.
    const hasStrayScales = output.type === 'FLOAT32' && tables.length === entriesPerTable;
    const channels = (!hasStrayScales && output.quantization?.scale?.length) || 1;
    const axis = channels > 1 ? (output.quantization?.quantizedDimension ?? 0) : 0;
    if (channels > 1 && (output.shape[axis] !== channels || (axis !== 0 && axis !== output.shape.length - 1)))
      return undefined;
    // With more tables than the runtime uses, the writer meant something else than what runs.
    if (tables.length < channels * entriesPerTable || tables.length >= (channels + 1) * entriesPerTable)
      return undefined;
    const inner = elementCount(output.shape.slice(axis + 1));
    return {
      shape: output.shape,
      origin: inputs[0] as Tensor,
      isPacked: true,
      read(start, out) {
        for (let index = 0; index < out.length; index++) {
          const entry = readHighBitFirst(packed, start + index, bits);
          if (entry >= entriesPerTable)
            throw invalidModel(`${quote(output.name)} is decoded from an index out of range`);
          out[index] = tables[(Math.floor((start + index) / inner) % channels) * entriesPerTable + entry];
        }
      },
    };
  },
};

export const EXPANSION_RULES: [Kind, Rule][] = [
  ['BITCAST', bitcastRule],
  [LCE_DEQUANTIZE, lceDequantizeRule],
  [TFLM_DECODE, decodeRule],
];
