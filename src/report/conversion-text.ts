/** A conversion for the terminal: what changed, the facts, what to do next, and then the tensors. */
import { groupBy } from '../lists.js';
import { targetNamed } from '../targets.js';
import { formatBytes, plural } from '../wording.js';
import { howToRun } from './advice.js';
import { sizeChange } from './costs.js';
import { changes, facts } from './facts.js';
import { likeLayers } from './layer-names.js';
import { andMore, type Entry, each, labelled, paragraphs, type Screen, shortNames, table, wrapped } from './layout.js';
import { type Converted, fate, hasFailed, type Mode } from './outcome.js';
import { EXECUTIONS, PACKED_COLUMNS, packedCells } from './packed-tensors.js';

const MAX_ROWS = 20;
const MAX_REASONS = 8;

interface Remark {
  name: string;
  bytes: number;
  text: string;
}

function heading(outcome: Converted, mode: Mode, { columns, bold, red }: Screen): string[] {
  const status = wrapped('', fate(outcome, mode), columns, 2);
  return [
    ...wrapped(`${sizeChange(outcome)}: `, outcome.input === '-' ? 'stdin' : outcome.input, columns, 2).map(bold),
    ...(hasFailed(outcome) ? status.map(red) : status),
  ];
}

function nextSteps(outcome: Converted): Entry[] {
  const { written, unchanged, verification, target } = outcome;
  if (!written || unchanged) return [];
  const isUnverified = !verification && target !== 'plain';
  return each('Next', [isUnverified && 'Add --verify to check that it computes the same.', howToRun(outcome)]);
}

function packedTable({ packed }: Converted, screen: Screen): string[] {
  if (packed.length === 0) return [];
  const kinds = packed.length > MAX_ROWS ? likeLayers(packed) : packed.map((tensor) => ({ tensor, count: 1 }));
  const largest = new Set(kinds.toSorted((a, b) => b.tensor.bytesBefore - a.tensor.bytesBefore).slice(0, MAX_ROWS));
  const [{ execution }] = packed;
  const isUniform = packed.every((tensor) => tensor.execution === execution);
  const shown = (count: string, cells: string[]): string[] => [
    ...(kinds.length < packed.length ? [count] : []),
    ...cells.filter((_, column) => !isUniform || PACKED_COLUMNS[column] !== 'kernel'),
  ];
  const listed = kinds.filter((kind) => largest.has(kind));
  const rows = listed.map(({ tensor, count }) => shown(String(count), packedCells(tensor)));
  return [
    `  ${screen.bold('Packed')} ${plural(packed.length, 'tensor')}${isUniform ? `, ${EXECUTIONS[execution].phrase}` : ''}:`,
    ...table(shown('count', PACKED_COLUMNS), rows, screen),
    ...andMore(
      listed.reduce((rest, { count }) => rest - count, packed.length),
      'smaller',
    ),
  ];
}

/** Remarks that differ only in their numbers and names share a line, with the largest tensor as the example. */
function grouped(label: string, remarks: Remark[], screen: Screen): string[] {
  const largestFirst = remarks.toSorted((a, b) => b.bytes - a.bytes);
  const groups = groupBy(largestFirst, ({ text }) => text.replace(/"[^"]*"|\b\d[\d.,]*(e-?\d+)?( [kMG]?B\b)?/g, '#'));
  const total = (group: Remark[]): number => group.reduce((sum, { bytes }) => sum + bytes, 0);
  const shown = [...groups.values()].sort((a, b) => total(b) - total(a)).slice(0, MAX_REASONS);
  const names = shortNames(shown.map(([{ name }]) => name));
  const entries = shown.map((group, index): Entry => {
    const size = `(${formatBytes(total(group))})`;
    const subject =
      group.length > 1 ? `${group.length} tensors ${size}, such as ${names[index]}` : `${names[index]} ${size}`;
    return [label, `${subject}: ${group[0].text}`];
  });
  return [...labelled(entries, screen), ...andMore(groups.size - shown.length, 'other reasons')];
}

function remarks({ target, packed, skipped }: Converted, screen: Screen): string[] {
  const hasXnor = target !== 'plain' && targetNamed(target).binaryKernels !== undefined;
  const notes = (isSlower: boolean): Remark[] =>
    packed.flatMap(({ name, bytesAfter: bytes, note: text, execution }) =>
      text && isSlower === (hasXnor && execution !== 'binary') ? { name, bytes, text } : [],
    );
  return [
    ...grouped('Not on XNOR', notes(true), screen),
    ...grouped('Note', notes(false), screen),
    ...grouped(
      'Not packed',
      skipped.map(({ name, bytes, reason }) => ({ name, bytes, text: reason })),
      screen,
    ),
  ];
}

export function conversionText(outcome: Converted, mode: Mode, screen: Screen): string {
  return paragraphs([
    heading(outcome, mode, screen),
    labelled([...changes(outcome), ...facts(outcome), ...nextSteps(outcome)], screen),
    packedTable(outcome, screen),
    remarks(outcome, screen),
  ]);
}
