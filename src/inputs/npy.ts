import { forEachTransposed } from '../bits/transpose.js';
import { dataViewOf } from '../bits/views.js';
import { elementCount } from '../graph/shapes.js';
import { LIMITS } from '../limits.js';
import { ELEMENT_TYPES } from './elements.js';
import type { InputArray, Invalid } from './input-array.js';

/** Versions 1 to 3, in either byte order and either order of axes. */
export function parseNpy(bytes: Uint8Array, invalid: Invalid): InputArray {
  if (bytes.length < 12) throw invalid('its .npy header is truncated');
  const view = dataViewOf(bytes);
  const [start, headerBytes] = bytes[6] === 1 ? [10, view.getUint16(8, true)] : [12, view.getUint32(8, true)];
  const header = new TextDecoder().decode(bytes.subarray(start, start + Math.min(headerBytes, 4096)));
  const type = /'descr':\s*'([<>|=])(\w+)'/.exec(header);
  const sizes = /'shape':\s*\(([\d,\sL]*)\)/.exec(header)?.[1];
  if (sizes === undefined) throw invalid('its .npy header is corrupt');
  const element = ELEMENT_TYPES.find(({ code }) => code === type?.[2]);
  if (!type || !element) throw invalid('its .npy type is not a plain number type');
  const shape = (sizes.match(/\d+/g) ?? []).map(Number);
  const count = elementCount(shape);
  const { size } = element;
  const data = start + headerBytes;
  if (shape.length > LIMITS.rank || !(data + count * size <= bytes.length))
    throw invalid('it is truncated: its .npy header promises more values');
  const values = new Float64Array(count);
  const read = (index: number): number => element.read(view, data + index * size, type[1] !== '>');
  if (/'fortran_order':\s*True/.test(header)) {
    forEachTransposed(shape.toReversed(), [...shape.keys()].reverse(), (from, to) => {
      values[to] = read(from);
    });
  } else {
    for (let index = 0; index < count; index++) values[index] = read(index);
  }
  return { shape, values, type: element.name };
}
