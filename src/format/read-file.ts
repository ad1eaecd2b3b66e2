import { bytesOf } from '../bits/views.js';
import { checkLimit, LIMITS } from '../limits.js';
import { checkIsTflite } from './sniff.js';
import { TableReader } from './table-reader.js';
import { type ModelTable, TFLITE } from './tflite-tables.js';
import { type AppendedZip, readZip } from './zip.js';

/** What a file holds beside its tables. */
export interface FileExtras {
  /** Fields of a newer schema. A file that has any can be read, but not written. */
  unknownFields: string[];
  /** Bytes after the flatbuffer that no table accounts for, such as precompiled NPU code. */
  trailer?: { position: number; bytes: Uint8Array };
  zip?: AppendedZip;
  /** Whether some data lies after the flatbuffer, where an offset points to it. */
  storesByOffset?: boolean;
}

/** A file's tables, with data that was stored by offset moved into them as views. */
export interface TfliteFile extends FileExtras {
  model: ModelTable;
}

type Range = [start: number, end: number];

/** Offsets 0 and 1 both mean "not stored by offset". */
function inlineOffsetData(model: ModelTable, reader: TableReader): Range[] {
  const ranges: Range[] = [];
  const take = (offset: bigint, size: bigint, what: string): Uint8Array => {
    ranges.push([Number(offset), Number(offset + size)]);
    return reader.range(Number(offset), Number(size), what);
  };
  for (const [index, buffer] of (model.buffers ?? []).entries()) {
    const { offset = 0n, size = 0n } = buffer;
    if (offset > 1n)
      Object.assign(buffer, { data: take(offset, size, `the offset of buffer ${index}`), offset: 0n, size: 0n });
  }
  for (const operator of (model.subgraphs ?? []).flatMap((subgraph) => subgraph.operators ?? [])) {
    if (operator.largeCustomOptionsOffset <= 1n) continue;
    operator.customOptions = take(
      operator.largeCustomOptionsOffset,
      operator.largeCustomOptionsSize,
      'largeCustomOptions',
    );
    operator.largeCustomOptionsOffset = 0n;
    operator.largeCustomOptionsSize = 0n;
  }
  return ranges;
}

/** Spans every gap between `ranges` that is more than padding. */
function findTrailer(bytes: Uint8Array, ranges: Range[]): FileExtras['trailer'] {
  let covered = 0;
  let span: Range | undefined;
  for (const [start, end] of ranges.sort((a, b) => a[0] - b[0])) {
    if (bytes.subarray(covered, start).some((byte) => byte !== 0)) span = [span?.[0] ?? covered, start];
    covered = Math.max(covered, end);
  }
  return span && { position: span[0], bytes: bytes.subarray(span[0], span[1]) };
}

export function readFile(input: Uint8Array): TfliteFile {
  // A plain view: a Node Buffer's `slice` does not copy.
  const bytes = bytesOf(input);
  checkLimit('the file size in bytes', bytes.length, LIMITS.fileBytes);
  checkIsTflite(bytes);
  const maxCounts = {
    SubGraph: LIMITS.subgraphs,
    Tensor: LIMITS.tensors,
    Buffer: LIMITS.tensors,
    Operator: LIMITS.operators,
  };
  const reader = new TableReader(TFLITE, bytes, 'The model', maxCounts);
  const model = reader.root('Model') as ModelTable;
  const ranges = inlineOffsetData(model, reader);
  const storesByOffset = ranges.length > 0;
  const zip = readZip(
    bytes,
    ranges.reduce((last, [, end]) => Math.max(last, end), reader.end),
  );
  ranges.push([0, reader.end], [bytes.length - (zip?.bytes.length ?? 0), bytes.length]);
  return { model, unknownFields: [...reader.unknown], trailer: findTrailer(bytes, ranges), zip, storesByOffset };
}
