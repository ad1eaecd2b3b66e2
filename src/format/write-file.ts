import { ModelError, unsupported } from '../errors.js';
import { checkLimit, LIMITS } from '../limits.js';
import type { TfliteFile } from './read-file.js';
import { alignUp, DATA_ALIGNMENT, TableWriter } from './table-writer.js';
import { encodeText } from './text.js';
import { builtinName, LAYOUT_SOURCE, type ModelTable, TFLITE } from './tflite-tables.js';
import { placeZip } from './zip.js';

/** The metadata entry that marks a file whose buffers are stored by offset. */
export const BUFFER_LOCATION = 'buffer_location';

const MAX_FLATBUFFER_BYTES = 2 ** 31 - 1;
const LARGE_OPTIONS_BYTES = 1 << 16;

interface Plan {
  writer: TableWriter;
  /** Data after the flatbuffer, and where it goes. */
  outside: Map<Uint8Array, number>;
  end: number;
}

function planInline(model: ModelTable): Plan {
  const writer = new TableWriter(TFLITE, 'Model', model, 'TFL3');
  return { writer, outside: new Map(), end: writer.size };
}

function withDataOutside(model: ModelTable, place: (data: Uint8Array) => bigint): ModelTable {
  const metadata = [...(model.metadata ?? [])];
  // Runtimes look for metadata inside the flatbuffer alone.
  const inside = new Set([...metadata.map((entry) => entry.buffer), ...(model.metadataBuffer ?? [])]);
  const buffers = (model.buffers ?? []).map((buffer, index) =>
    buffer.data?.length && !inside.has(index)
      ? { offset: place(buffer.data), size: BigInt(buffer.data.length) }
      : buffer,
  );
  if (!metadata.some((entry) => entry.name === BUFFER_LOCATION)) {
    metadata.push({ name: BUFFER_LOCATION, buffer: buffers.push({ data: encodeText('outside flatbuffers') }) - 1 });
  }
  const subgraphs = model.subgraphs?.map((subgraph) => ({
    ...subgraph,
    operators: subgraph.operators?.map((operator) => {
      const options = operator.customOptions;
      if (!options || options.length < LARGE_OPTIONS_BYTES) return operator;
      const moved = { largeCustomOptionsOffset: place(options), largeCustomOptionsSize: BigInt(options.length) };
      return { ...operator, customOptions: undefined, ...moved };
    }),
  }));
  return { ...model, buffers, metadata, subgraphs };
}

function planByOffset(model: ModelTable): Plan {
  // Offsets have a fixed width, so a draft with placeholders has the final size.
  let { end } = planInline(withDataOutside(model, () => 1n));
  const outside = new Map<Uint8Array, number>();
  const placed = withDataOutside(model, (data) => {
    let position = outside.get(data);
    if (position === undefined) {
      position = alignUp(end, DATA_ALIGNMENT);
      outside.set(data, position);
      end = position + data.length;
    }
    return BigInt(position);
  });
  return { writer: planInline(placed).writer, outside, end };
}

/** A custom operator may hold absolute offsets into the trailer, which then must not move. */
function trailerPosition(model: ModelTable, trailer: NonNullable<TfliteFile['trailer']>, end: number): number {
  const isOpaque = (name = ''): boolean => !/^(Lce|Flex|TFLM_DECODE$|BitpackLayer$)/.test(name);
  const reader = model.operatorCodes?.find((code) => builtinName(code) === 'CUSTOM' && isOpaque(code.customCode));
  if (!reader) return end + ((((trailer.position - end) % DATA_ALIGNMENT) + DATA_ALIGNMENT) % DATA_ALIGNMENT);
  // Zeros that open the trailer are padding, which the tables may grow into.
  if (end <= trailer.position + trailer.bytes.findIndex((byte) => byte !== 0)) return trailer.position;
  throw unsupported(
    `${trailer.bytes.length} bytes follow its tables, and the custom operator ${JSON.stringify(reader.customCode)} ` +
      'may address them by an offset that the rewrite would break',
  );
}

/** Stores buffers inline, which every runtime reads, unless that takes more than `maxInlineBytes`. */
export function writeFile(file: TfliteFile, maxInlineBytes = MAX_FLATBUFFER_BYTES): Uint8Array {
  const { model, unknownFields, trailer, zip } = file;
  if (unknownFields.length > 0) {
    throw new ModelError(
      'UNKNOWN_FIELD',
      `The model cannot be rewritten without losing ${unknownFields.slice(0, 3).join(', ')}, ` +
        `which the schema of ${LAYOUT_SOURCE} does not know.`,
    );
  }
  let plan = planInline(model);
  if (plan.end > maxInlineBytes) plan = planByOffset(model);
  checkLimit('the size of its tables in bytes', plan.writer.size, MAX_FLATBUFFER_BYTES);
  const trailerAt = trailer ? trailerPosition(model, trailer, plan.end) : plan.end;
  const zipAt = trailerAt + (trailer?.bytes.length ?? 0);
  const size = zipAt + (zip?.bytes.length ?? 0);
  checkLimit('the size of the result in bytes', size, LIMITS.fileBytes);
  const bytes = new Uint8Array(size);
  if (trailer) bytes.set(trailer.bytes, trailerAt);
  plan.writer.copyTo(bytes);
  for (const [data, position] of plan.outside) bytes.set(data, position);
  if (zip) placeZip(zip, bytes, zipAt);
  return bytes;
}
