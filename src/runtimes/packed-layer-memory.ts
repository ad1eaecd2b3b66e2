/** What a BitpackLayer takes of the arena beside its tensors. It follows `plan_scratch` in runtime/lowbit_prepare.c. */
import type { Operator } from '../graph/operator.js';
import { type PackedLayer, readPackedLayer, valuesShape } from '../graph/packed-layer.js';
import { elementCount } from '../graph/shapes.js';

const MAX_TILE = 64;
const WINDOWS_BYTES = 8192;
const PIECE_BYTES = 864;
const DEPTHWISE_LANES = 4;

export interface Tiling {
  /** The places of the output. */
  pixels: number;
  /** How many of them share one decoding of the filter. */
  tile: number;
  /** Whether indices are decoded two at a time. */
  hasPairs: boolean;
  scratchBytes: number;
}

export function tilingOf(layer: PackedLayer, { input }: Operator): Tiling {
  const { kind, options, rows, rowLength } = layer;
  const pixels = elementCount(valuesShape(layer, input.shape).slice(0, -1));
  if (kind === 'GATHER') return { pixels, tile: 1, hasPairs: false, scratchBytes: 0 };
  if (kind === 'DEPTHWISE_CONV_2D')
    return { pixels, tile: pixels, hasPairs: false, scratchBytes: 4 * DEPTHWISE_LANES * rowLength };
  const isInt8 = input.type === 'INT8';
  const windowBytes = 4 * (isInt8 ? Math.ceil(rowLength / 2) : rowLength);
  const gathers = isInt8 || kind === 'CONV_2D';
  const room = gathers ? Math.round(WINDOWS_BYTES / windowBytes) : MAX_TILE;
  const step = !isInt8 && room >= 4 ? 4 : 2;
  const fitting = Math.max(2, Math.min(room - (room % step), MAX_TILE));
  const tile = pixels === 1 ? 1 : Math.min(fitting, pixels + (pixels % 2));
  const hasPairs = isInt8 && options.bits >= 1 && options.bits <= 4 && (options.channels_per_table || rows) >= rows;
  const scratchBytes =
    (gathers ? tile * windowBytes : 0) +
    2 * Math.min(windowBytes, PIECE_BYTES) +
    (hasPairs ? 4 * 4 ** options.bits : 0);
  return { pixels, tile, hasPairs, scratchBytes };
}

export function packedLayerScratch(operator: Operator): number[] {
  const { scratchBytes } = tilingOf(readPackedLayer(operator), operator);
  return scratchBytes > 0 ? [scratchBytes] : [];
}

/** An int8 layer keeps a multiplier and a shift for each channel. */
export function packedLayerState(operator: Operator): number {
  return operator.inputs[0]?.type === 'INT8' ? 8 * readPackedLayer(operator).rows : 0;
}
