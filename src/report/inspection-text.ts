import type { Provenance } from '../format/bitpack-metadata.js';
import type { Inspection, TensorInfo } from '../inspect.js';
import { formatBytes, plural } from '../wording.js';
import { sizeChange } from './costs.js';
import { largestMoveText } from './facts.js';
import { andMore, type Entry, labelled, paragraphs, type Screen, table, wrapped } from './layout.js';

const MAX_ROWS = 30;

function tensorCells({ bytes, kind, type, shape, bits, logicalShape, name }: TensorInfo): string[] {
  const values = logicalShape
    ? `${logicalShape.join('×')} at ${plural(bits ?? 1, 'bit')}`
    : shape.join('×') || 'scalar';
  return [bytes > 0 ? formatBytes(bytes) : '-', kind, type, values, name];
}

function packedBy({ producer, version, target, prefer }: Provenance): string {
  return `${producer}, format ${version}${target ? `, for ${target}` : ''}${prefer ? `, with --prefer ${prefer}` : ''}`;
}

export function inspectionText(file: string, inspection: Inspection, screen: Screen): string {
  const { bytes, tensors, operators, metadata, bitpack, packing, target } = inspection;
  const listed = tensors
    .filter((tensor) => tensor.bytes > 0 || tensor.kind === 'bitpacked')
    .sort((a, b) => b.bytes - a.bytes);
  const totals = ['bitpacked', 'quantized', 'plain'].flatMap((kind) => {
    const ofKind = tensors.filter((tensor) => tensor.kind === kind);
    if (ofKind.length === 0) return [];
    return `${ofKind.length} ${kind} (${formatBytes(ofKind.reduce((sum, tensor) => sum + tensor.bytes, 0))})`;
  });
  const saving = `convert would save ${formatBytes(bytes - packing.bytesAfter)}: ${sizeChange({ bytesBefore: bytes, bytesAfter: packing.bytesAfter })}`;
  const entries: [string, string | undefined][] = [
    ['Packing', packing.reason ?? `${saving}, for the target ${target}`],
    ['Tensors', totals.join(', ')],
    [
      'Operators',
      operators.map(({ name, count, custom }) => `${name}×${count}${custom ? ' (custom)' : ''}`).join(', '),
    ],
    ['Metadata', metadata.map(({ name }) => name).join(', ')],
    ['Packed by', bitpack && packedBy(bitpack)],
    ['Snapped', bitpack?.largestMove === undefined ? undefined : largestMoveText(bitpack.largestMove)],
    ['Author', bitpack?.author],
    ['Comment', bitpack?.comment],
    ['Timestamp', bitpack?.timestamp],
  ];
  const rows = listed.slice(0, MAX_ROWS).map(tensorCells);
  return paragraphs([
    wrapped('', `${file}: ${formatBytes(bytes)}`, screen.columns, 2).map(screen.bold),
    labelled(
      entries.filter((entry): entry is Entry => Boolean(entry[1])),
      screen,
    ),
    rows.length > 0
      ? [
          ...table(['size', 'kind', 'type', 'shape', 'tensor'], rows, screen),
          ...andMore(listed.length - MAX_ROWS, 'smaller'),
        ]
      : [],
  ]);
}
