/** The packed tensors and the others as one list, in the order in which the model runs them. */
import { type Statistics, statisticsKey, type WeightStatistics } from '../analysis/weight-statistics.js';
import { elementCount } from '../graph/shapes.js';
import type { Report } from '../results/report.js';
import { EXECUTIONS } from './packed-tensors.js';

export interface Layer {
  name: string;
  shape?: readonly number[];
  bits?: number;
  blockSize?: number;
  bytesBefore: number;
  bytesAfter: number;
  kernel: string;
  /** Why it is not packed, or what else is special about it. */
  remark?: string;
  statistics?: WeightStatistics;
}

/** Constants that are no layer's weights come last. */
export function layersInOrder({ packed, skipped }: Report, all: Statistics = new Map()): Layer[] {
  const places = new Map([...all.keys()].map((key, place) => [key, place]));
  const packedLayers = packed.map(({ execution, note, ...tensor }) => ({
    ...tensor,
    kernel: EXECUTIONS[execution].kernel,
    remark: note,
  }));
  const otherLayers = skipped.map(({ name, subgraph, bytes, reason }) => {
    const shape = all.get(statisticsKey(subgraph, name))?.shape;
    const bits = shape && Number(((8 * bytes) / elementCount(shape)).toPrecision(2));
    const { kernel } = EXECUTIONS.expanded;
    return {
      name,
      subgraph,
      shape,
      bits,
      bytesBefore: bytes,
      bytesAfter: bytes,
      kernel,
      remark: `Not packed: ${reason}`,
    };
  });
  return [...packedLayers, ...otherLayers]
    .map((layer) => {
      const key = statisticsKey(layer.subgraph, layer.name);
      return { ...layer, statistics: all.get(key), place: places.get(key) ?? places.size };
    })
    .sort((a, b) => a.place - b.place);
}
