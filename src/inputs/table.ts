/** Rows of numbers, as `np.savetxt`, pandas and spreadsheets save them. */
import { type Info, parse } from 'csv-parse/sync';
import { quote } from '../errors.js';
import type { InputArray, Invalid } from './input-array.js';
import { parseNumber } from './numbers.js';

interface Row {
  line: number;
  cells: string[];
}

/** Titles and headers come first, so the last line with a number shows what parts the numbers. */
function delimiterOf(lines: string[]): string {
  const last = lines.findLast((line) => /\d/.test(line)) ?? '';
  const unquoted = last.replace(/"[^"]*"/g, '0').trim();
  return ['\t', ';', '|', ','].find((delimiter) => unquoted.includes(delimiter)) ?? ' ';
}

function rowsOf(text: string, invalid: Invalid): Row[] {
  // A comment has a blank after its mark, which a spreadsheet's #DIV/0! lacks.
  const lines = text.split(/\r\n?|\n/).map((line) => (/^#(\s|$)/.test(line) ? '' : line));
  const delimiter = delimiterOf(lines);
  const evenlySpaced = delimiter === ' ' ? lines.map((line) => line.trim().replace(/\s+/g, ' ')) : lines;
  try {
    const options = { delimiter, relax_column_count: true, relax_quotes: true };
    const records = parse(evenlySpaced.join('\n'), { ...options, info: true, ltrim: true }) as unknown as {
      record: string[];
      info: Info;
    }[];
    return records
      .map(({ record, info }) => ({ line: info.lines, cells: record.map((cell) => cell.trim()) }))
      .filter(({ cells }) => cells.some(Boolean));
  } catch (error) {
    throw invalid(`it is not CSV (${(error as Error).message.slice(0, 200)})`);
  }
}

function isNumber(cell: string): boolean {
  return parseNumber(cell.replace(',', '.')) !== undefined;
}

/** pandas numbers the columns where they have no names. A short count may be data, among other whole numbers. */
function countsColumns({ cells }: Row, later: Row[]): boolean {
  const labels = cells[0] === '' ? cells.slice(1) : cells;
  const haveFractions = later.every((row) => row.cells.some((cell) => /\d[.,]\d/.test(cell)));
  const isLongEnough = labels !== cells || labels.length > (haveFractions ? 1 : 3);
  return labels.length > 0 && isLongEnough && labels.every((cell, column) => cell === String(column));
}

interface Data {
  rows: Row[];
  /** The columns of the file that the rows' cells come from. */
  columns: number[];
}

/** Leaves out titles, the header, the index that pandas adds, columns with nothing in them, and names or labels at either end. */
function dataOf(rows: Row[]): Data {
  const filled = ({ cells }: Row): string[] => cells.filter(Boolean);
  const width = filled(rows[rows.length - 1]).length;
  const isHeading = (row: Row): boolean =>
    !row.cells.some(isNumber) || (filled(row).length < width && !isNumber(filled(row)[0]));
  let start = rows.findIndex((row) => !isHeading(row));
  if (start < 0) return { rows, columns: [...rows[0].cells.keys()] };
  if (start + 1 < rows.length && countsColumns(rows[start], rows.slice(start + 1))) start++;
  const data = rows.slice(start);
  const header = rows[start - 1]?.cells;
  const hasIndex = header?.[0] === '' && header.length === data[0].cells.length;
  const used = new Set(data.flatMap(({ cells }) => [...cells.keys()].filter((column) => cells[column] !== '')));
  if (hasIndex) used.delete(0);
  // In a lone row, a word may as well be a slip.
  const isText = (column: number): boolean =>
    data.length > 1 && !data.some(({ cells }) => isNumber(cells[column] ?? ''));
  const numeric = [...used].filter((column) => !isText(column)).sort((a, b) => a - b);
  for (const column of used) if (column < numeric[0] || column > numeric[numeric.length - 1]) used.delete(column);
  return {
    rows: data.map(({ line, cells }) => ({ line, cells: cells.filter((_, column) => used.has(column)) })),
    columns: [...used].sort((a, b) => a - b),
  };
}

function span(what: string, first: number, last: number): string {
  return first === last ? `${what} ${first}` : `${what}s ${first} to ${last}`;
}

function tableOf(values: Float64Array, { rows, columns }: Data): InputArray {
  const lines = span('line', rows[0].line, rows[rows.length - 1].line);
  const part = `${lines}, ${span('column', columns[0] + 1, columns[columns.length - 1] + 1)}`;
  return { shape: [rows.length, columns.length], values, form: 'rows', part };
}

/** Whether a comma in a cell is its decimal mark. "1,234" alone does not tell. */
function hasDecimalCommas(rows: Row[], invalid: Invalid): boolean {
  const find = (pattern: RegExp): [Row, string] | undefined => {
    const row = rows.find(({ cells }) => cells.some((cell) => pattern.test(cell)));
    return row && [row, row.cells.find((cell) => pattern.test(cell)) ?? ''];
  };
  const withComma = find(/\d,\d/);
  if (!withComma) return false;
  if (find(/^(?![-+\u2212]?[1-9]\d{0,2}(,\d{3})+$).*\d,\d/) && !find(/\./)) return true;
  throw invalid(
    `the comma in ${quote(withComma[1])} on line ${withComma[0].line} may mark decimals or thousands; ` +
      'save the numbers with a decimal point and no grouping',
  );
}

export function parseTable(text: string, invalid: Invalid): InputArray {
  const all = rowsOf(text, invalid);
  if (all.length === 0) throw invalid('it is empty');
  const { rows, columns } = dataOf(all);
  const width = rows[0].cells.length;
  const uneven = rows.find(({ cells }) => cells.length !== width);
  if (uneven)
    throw invalid(
      `its rows differ in length: ${width} on line ${rows[0].line}, ${uneven.cells.length} on line ${uneven.line}`,
    );
  const decimalMark = hasDecimalCommas(rows, invalid) ? ',' : '.';
  const values = new Float64Array(rows.length * width);
  for (const [index, { line, cells }] of rows.entries()) {
    for (const [column, cell] of cells.entries()) {
      const value = parseNumber(cell.replace(decimalMark, '.'));
      if (value === undefined)
        throw invalid(
          cell === '' ? `a cell is empty on line ${line}` : `${quote(cell)} is not a number on line ${line}`,
        );
      values[index * width + column] = value;
    }
  }
  const table = tableOf(values, { rows, columns });
  const hasIndex = width > 1 && rows.length > 1 && rows.every((_, row) => values[row * width] === values[0] + row);
  if (!hasIndex) return table;
  const rest = values.filter((_, index) => index % width > 0);
  return { ...table, withoutIndex: tableOf(rest, { rows, columns: columns.slice(1) }) };
}
