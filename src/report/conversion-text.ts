/** A conversion for the terminal: what changed, what to do next, the facts, and then the tensors. */
import { targetNamed } from '../targets.js';
import { formatBytes, plural } from '../wording.js';
import { howToRun, tips } from './advice.js';
import { costs } from './costs.js';
import { likeLayers } from './layer-names.js';
import { andMore, type Entry, labelled, paragraphs, type Screen, shortNames, table, wrapped } from './layout.js';
import { type Converted, EXECUTIONS, facts, PACKED_COLUMNS, packedCells, sizeChange } from './outcome.js';

const MAX_ROWS = 20;
const MAX_REASONS = 8;

interface Remark {
  name: string;
  bytes: number;
  text: string;
}

function heading(outcome: Converted, { columns, bold }: Screen): string[] {
  const { input, output, target, written } = outcome;
  const [from, to] = [input === '-' ? 'stdin' : input, output === '-' ? 'to stdout' : output];
  const purpose = target === 'plain' ? '' : `, for the target ${target}`;
  return [
    ...wrapped(`${sizeChange(outcome)}: `, from, columns, 2).map(bold),
    ...wrapped(written ? 'Wrote ' : 'Not written: ', `${to}${purpose}`, columns, 2),
  ];
}

function nextSteps(outcome: Converted): Entry[] {
  const { written, unchanged, verification, target } = outcome;
  const check = verification || target === 'plain' ? [] : ['Add --verify to check that it computes the same.'];
  const steps = [...tips(outcome), ...(written && !unchanged ? [...check, howToRun(outcome)] : [])];
  return steps.map((step) => ['Next', step]);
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
  const groups = new Map<string, Remark[]>();
  for (const remark of remarks.toSorted((a, b) => b.bytes - a.bytes)) {
    const key = remark.text.replace(/"[^"]*"|\b\d[\d.,]*(e-?\d+)?( [kMG]?B\b)?/g, '#');
    if (!groups.get(key)?.push(remark)) groups.set(key, [remark]);
  }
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
      text && isSlower === (hasXnor && execution === 'expanded') ? { name, bytes, text } : [],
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

export function conversionText(outcome: Converted, screen: Screen): string {
  return paragraphs([
    heading(outcome, screen),
    labelled([...costs(outcome), ...nextSteps(outcome), ...facts(outcome)], screen),
    packedTable(outcome, screen),
    remarks(outcome, screen),
  ]);
}
