const NUMBER = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;
const WORDS = new Map([
  ['true', 1],
  ['false', 0],
  ['nan', Number.NaN],
  ['inf', Infinity],
  ['-inf', -Infinity],
  ['infinity', Infinity],
  ['-infinity', -Infinity],
]);

/** A number as Python, JSON or a spreadsheet writes it. */
export function parseNumber(token: string): number | undefined {
  const text = token.replace('\u2212', '-');
  return NUMBER.test(text) ? Number(text) : WORDS.get(text.toLowerCase());
}
