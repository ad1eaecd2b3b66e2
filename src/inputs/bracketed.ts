import { quote } from '../errors.js';
import { lineAt } from '../files/user-text.js';
import { LIMITS } from '../limits.js';
import type { InputArray, Invalid } from './input-array.js';
import { parseNumber } from './numbers.js';

export function isBracketed(text: string): boolean {
  return /^\s*([\w.]{1,20}\(\s*)?\[/.test(text);
}

/** The array inside NumPy's `array(…, dtype=…)` or PyTorch's `tensor(…)`. */
function unwrapped(text: string): string {
  const isWrapped = /^[\w.]{1,20}\(\s*\[/.test(text) && text.endsWith(')');
  return isWrapped ? text.slice(text.indexOf('['), text.lastIndexOf(']') + 1) : text;
}

/** Nested brackets of numbers, as JSON writes them or as NumPy prints them: commas are optional. */
export function parseBracketed(source: string, invalid: Invalid): InputArray {
  const text = unwrapped(source.trim());
  const shape: number[] = [];
  const counts: number[] = [];
  const values: number[] = [];
  let rank: number | undefined;
  let isClosed = false;
  for (const { 0: token, index } of text.matchAll(/[[\]]|[^\s,[\]]+/g)) {
    const misplaced = (cause: string): Error => invalid(`${cause} on line ${lineAt(text, index)}`);
    if (isClosed) throw misplaced(`${quote(token)} follows the end of the array`);
    if (token === ']') {
      const count = counts.pop();
      if (count === undefined) throw misplaced('a bracket closes that never opened');
      shape[counts.length] ??= count;
      if (count === 0 || shape[counts.length] !== count)
        throw misplaced(count === 0 ? 'a row is empty' : 'its rows differ in length');
    } else if (counts.length > 0) {
      counts[counts.length - 1]++;
    }
    if (token === '[') {
      if (counts.push(0) > (rank ?? LIMITS.rank)) throw misplaced('its brackets nest too deep');
    } else if (token !== ']') {
      if (token === '...') throw misplaced('NumPy left values out (print with threshold=sys.maxsize, or use np.save)');
      const value = parseNumber(token);
      if (value === undefined) throw misplaced(`${quote(token)} is not a number`);
      rank ??= counts.length;
      if (counts.length !== rank) throw misplaced('its rows differ in depth');
      values.push(value);
    }
    isClosed = counts.length === 0;
  }
  if (!isClosed) throw invalid('a bracket is never closed');
  return { shape, values: Float64Array.from(values) };
}
