/**
 * BITPACK_SLICES says which tensors slicing put together, so that a model's own CONCATENATION is never taken for one.
 * It is only a hint: what it points at is checked before it is joined, and a damaged entry is ignored.
 *
 * Its bytes are little-endian uint32s: the version, the arena that was asked for (2³² − 1 for none), and then for each
 * mark a subgraph, a tensor and the number of slices, where 0 stands for a scale that was moved behind its layer.
 */
import { bytesOf, dataViewOf } from '../bits/views.js';
import type { MetadataEntry, Model } from './model.js';
import type { Subgraph } from './subgraph.js';
import type { Tensor } from './tensor.js';

export const BITPACK_SLICES = 'BITPACK_SLICES';
export const MOVED_SCALE = 0;
const VERSION = 1;
const NO_LIMIT = 2 ** 32 - 1;

export interface SliceMark {
  subgraph: Subgraph;
  tensor: Tensor;
  slices: number;
}

export interface SliceMarks {
  maxArena: number | undefined;
  marks: SliceMark[];
}

/** Between slicing and writing, the entry holds the marks themselves. */
type Entry = MetadataEntry & { bound?: SliceMarks };

/** For a model that was read, the indices hold only until a pass adds or removes a tensor. */
export function sliceMarksOf({ metadata, subgraphs }: Model): SliceMarks | undefined {
  const entry: Entry | undefined = metadata.find(({ name }) => name === BITPACK_SLICES);
  const data = entry?.buffer?.data;
  if (entry?.bound || !data || data.length % 12 !== 8) return entry?.bound;
  const view = dataViewOf(data);
  const word = (at: number): number => view.getUint32(at, true);
  if (word(0) !== VERSION) return undefined;
  const tensors = subgraphs.map((subgraph) => subgraph.tensors);
  const marks: SliceMark[] = [];
  for (let at = 8; at < data.length; at += 12) {
    const tensor = tensors[word(at)]?.[word(at + 4)];
    if (tensor) marks.push({ subgraph: subgraphs[word(at)], tensor, slices: word(at + 8) });
  }
  return { maxArena: word(4) === NO_LIMIT ? undefined : word(4), marks };
}

/** Replaces the entry. One without marks holds only the arena, and `undefined` removes it. */
export function setSliceMarks(model: Model, bound: SliceMarks | undefined): void {
  model.metadata = model.metadata.filter(({ name }) => name !== BITPACK_SLICES);
  if (!bound) return;
  const entry: Entry = {
    name: BITPACK_SLICES,
    buffer: {},
    bound,
    renumber: (numbering) => {
      const fields = bound.marks.flatMap(({ subgraph, tensor, slices }) => [
        model.subgraphs.indexOf(subgraph),
        numbering.tensor(tensor),
        slices,
      ]);
      return bytesOf(Uint32Array.from([VERSION, Math.min(bound.maxArena ?? NO_LIMIT, NO_LIMIT), ...fields]));
    },
  };
  model.metadata.push(entry);
}
