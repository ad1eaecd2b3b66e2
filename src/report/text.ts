/** Reports for a terminal. Names come last in a row: they are long, and must never open a line. */
import type { Inspection, TensorInfo } from '../inspect.js';
import type { Verification } from '../results/verification.js';
import { formatBytes, plural } from '../wording.js';
import { printable } from './escape.js';
import { type Converted, facts, layerSummary, PACKED_COLUMNS, packedCells, sizeChange, verdict } from './outcome.js';

export type Style = Record<'bold' | 'dim' | 'green' | 'red', (text: string) => string>;

const MAX_ROWS = 60;
const MAX_NAME = 100;

function shortName(name: string): string {
  return printable(name.length > MAX_NAME ? `${name.slice(0, MAX_NAME - 1)}…` : name);
}

function capped(lines: string[]): string[] {
  return lines.length > MAX_ROWS
    ? [...lines.slice(0, MAX_ROWS), `  … and ${lines.length - MAX_ROWS} more; --json lists all`]
    : lines;
}

function table(header: string[], rows: string[][], style: Style): string[] {
  const widths = header.map((title, column) =>
    rows.reduce((most, row) => Math.max(most, row[column].length), title.length),
  );
  const line = (cells: string[]): string =>
    `  ${cells.map((cell, column) => (column === cells.length - 1 ? shortName(cell) : cell.padEnd(widths[column]))).join('  ')}`;
  return [style.dim(line(header)), ...rows.map(line)];
}

function labelled(entries: [string, string][], style: Style): string[] {
  return entries.map(([label, text]) => `  ${style.bold(label.padEnd(10))} ${printable(text)}`);
}

export function conversionText(outcome: Converted, style: Style): string {
  const { input, output, target, written, packed, skipped, verification } = outcome;
  const remark = (label: string, name: string, text: string): string =>
    `  ${style.bold(label)} ${shortName(name)}: ${printable(text)}`;
  const remarks = [
    ...skipped.map(({ name, reason }) => remark('Left', name, reason)),
    ...packed.flatMap(({ name, note, execution }) =>
      note ? remark(target === 'lce' && execution === 'expanded' ? 'Slower' : 'Note', name, note) : [],
    ),
  ];
  const sections = [
    [`${style.bold(printable(input))} → ${printable(output)} (${target}${written ? '' : ', not written'})`],
    packed.length > 0 ? capped(table(PACKED_COLUMNS, packed.map(packedCells), style)) : [],
    capped(remarks),
    labelled([...facts(outcome), ...(verification?.notes ?? []).map((note): [string, string] => ['', note])], style),
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}

export function verificationText(verification: Verification, style: Style): string {
  const { layers, notes, passed } = verification;
  const rows = layers.map((layer) => [layer.passed ? 'pass' : 'FAIL', printable(layerSummary(layer)), layer.name]);
  return [
    ...(rows.length > 0 ? [...table(['', 'result', 'layer'], rows, style), ''] : []),
    ...notes.map(printable),
    (passed ? style.green : style.red)(printable(verdict(verification))),
  ].join('\n');
}

function tensorCells({ bytes, kind, type, shape, bits, logicalShape, name }: TensorInfo): string[] {
  const values = logicalShape
    ? `${logicalShape.join('×')} at ${plural(bits ?? 1, 'bit')}`
    : shape.join('×') || 'scalar';
  return [bytes > 0 ? formatBytes(bytes) : '-', kind, type, values, name];
}

export function inspectionText(file: string, inspection: Inspection, style: Style): string {
  const { bytes, tensors, operators, metadata, bitpack, packing, target } = inspection;
  const listed = tensors
    .filter((tensor) => tensor.bytes > 0 || tensor.kind === 'bitpacked')
    .sort((a, b) => b.bytes - a.bytes);
  const totals = ['bitpacked', 'quantized', 'plain'].map((kind) => {
    const ofKind = tensors.filter((tensor) => tensor.kind === kind);
    return `${ofKind.length} ${kind} (${formatBytes(ofKind.reduce((sum, tensor) => sum + tensor.bytes, 0))})`;
  });
  const saving = `convert would save ${formatBytes(bytes - packing.bytesAfter)}: ${sizeChange({ bytesBefore: bytes, bytesAfter: packing.bytesAfter })}`;
  const entries: [string, string | undefined][] = [
    ['Tensors', totals.join(', ')],
    [
      'Operators',
      operators.map(({ name, count, custom }) => `${name}${custom ? ' (custom)' : ''} ×${count}`).join(', '),
    ],
    ['Metadata', metadata.map(({ name }) => name).join(', ')],
    [
      'Packed by',
      bitpack && `${bitpack.producer}, format ${bitpack.version}${bitpack.target ? `, for ${bitpack.target}` : ''}`,
    ],
    ['Author', bitpack?.author],
    ['Comment', bitpack?.comment],
    ['Time', bitpack?.timestamp],
    ['Packing', packing.reason ?? `${saving}, on ${target}`],
  ];
  return [
    `${style.bold(printable(file))}: ${formatBytes(bytes)}\n`,
    ...(listed.length > 0
      ? [...capped(table(['size', 'kind', 'type', 'values', 'tensor'], listed.map(tensorCells), style)), '']
      : []),
    ...labelled(
      entries.filter((entry): entry is [string, string] => Boolean(entry[1])),
      style,
    ),
  ].join('\n');
}
