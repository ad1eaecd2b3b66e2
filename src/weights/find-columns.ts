/** Finds weights with a scale for each input column, which is how exporters fold a LayerNorm into the next layer. */
import { type Channels, channelsOf } from './channels.js';
import { columnGains } from './column-gains.js';
import type { Evaluator } from './evaluator.js';
import { exactColumns } from './exact-columns.js';
import { findScaledTable, type PaletteLimits } from './find-palette.js';
import { findTernary } from './find-ternary.js';
import { heldTo } from './held-to.js';
import {
  columnAxis,
  condensed,
  type Found,
  hasBothZeros,
  SNAP_TOLERANCE,
  UNIT_SCALE,
  withScaleInTable,
} from './low-bit.js';
import { smaller } from './packed-size.js';
import type { Stream } from './stream.js';

/** The search for every form without column scales. */
export type RowSearch = (channels: Channels, limits: PaletteLimits) => Found | undefined;

/** Where all rows share one table and no scale, the columns are like the channels of an ordinary low-bit filter. */
export function findColumnsOfOneTable(
  stream: Stream,
  axis: number,
  limits: PaletteLimits,
  evaluator: Evaluator,
): Found | undefined {
  const columns = channelsOf(stream, columnAxis({ shape: stream.shape, axis }), evaluator);
  const findTable = (): Found | undefined => {
    const exact = findScaledTable(columns, { ...limits, tolerance: 0 }, evaluator);
    const isBest = limits.tolerance === 0 || (exact && exact.weights.indices.bits <= 4 && !hasBothZeros(exact.weights));
    return isBest ? exact : smaller(exact, findScaledTable(columns, limits, evaluator));
  };
  const found = findTernary(columns, 'channels', limits.tolerance, evaluator) ?? findTable();
  if (!found || found.weights.scale.length === 1) return undefined;
  const weights = { ...found.weights, axis, scale: UNIT_SCALE, columnScale: found.weights.scale };
  // That search held each move against the largest weight of its column, and not of its channel.
  return found.move === undefined ? { weights } : heldTo(stream, weights, limits.tolerance, evaluator);
}

/** Each weight over its column's factor. A column of zeros takes its neighbour's values. */
function dividedBy(channels: Channels, gains: Float32Array): Channels {
  const row = new Float32Array(channels.length);
  const width = gains.length;
  let live = gains.findIndex((gain) => gain !== 0);
  const sources = Int32Array.from(gains, (gain, column) => {
    if (gain !== 0) live = column;
    return live;
  });
  let loaded = -1;
  const read = (channel: number): Float32Array => {
    if (channel === loaded) return row;
    const weights = channels.read(channel);
    for (let from = 0; from < row.length; from += width) {
      for (let column = 0; column < width; column++) {
        const source = sources[column];
        row[from + column] = weights[from + source] / gains[source];
      }
    }
    loaded = channel;
    return row;
  };
  return { ...channels, read };
}

/** Any form of rows, times the column scales. Division leaves the rows a rounding off, so they are snapped first. */
export function findColumnsOfAnyRows(
  stream: Stream,
  channels: Channels,
  limits: PaletteLimits,
  searchRows: RowSearch,
  evaluator: Evaluator,
): Found | undefined {
  const gains = columnGains(channels, channels.shape[columnAxis(channels)]);
  const varies = gains && condensed(gains).length > 1;
  const rows = varies && searchRows(dividedBy(channels, gains), { ...limits, tolerance: SNAP_TOLERANCE });
  if (!rows || rows.weights.blockSize) return undefined;
  const weights = { ...withScaleInTable(rows.weights), columnScale: gains };
  const guess = exactColumns(stream, weights, evaluator);
  const exact = guess && heldTo(stream, guess, 0, evaluator);
  return exact ?? heldTo(stream, weights, limits.tolerance, evaluator);
}
