/** Finds the low-bit form of a constant's values, trying the quickest searches first. */
import { sameElements } from '../bits/views.js';
import { elementCount, TYPE_BITS } from '../graph/shapes.js';
import { type Channels, channelsOf } from './channels.js';
import type { Evaluator } from './evaluator.js';
import { findColumnsOfAnyRows, findColumnsOfOneTable, type RowSearch } from './find-columns.js';
import { findGrid, planGrid } from './find-grid.js';
import { findPalette, findUnscaledTables, type PaletteLimits } from './find-palette.js';
import { findSigns } from './find-signs.js';
import { findTernary } from './find-ternary.js';
import { type ColumnGlance, glanceAtChannels, glanceAtColumns, shareOfZeros } from './glance.js';
import { heldTo } from './held-to.js';
import { type Found, isBinary, isUniform, type LowBitWeights, MAX_ENTRIES, tableCount } from './low-bit.js';
import { leastBytes, sideBytes, smaller } from './packed-size.js';
import { findPruned } from './pruning.js';
import type { Stream } from './stream.js';

/** Where a glance shows fewer zeros than this, the weights are not taken for pruned. */
const LEAST_ZEROS = 0.15;
/** From here on, a mask makes even indices into a table smaller. */
const MASKED_ZEROS = 0.45;
/** A mask and the kept values may take this share of the weights' bytes. Above it, the zeros are there by chance. */
const PRUNED_SHARE = 0.85;
/** A block of zeros fits any grid, so a later one may call for another start. */
const MAX_GRID_STARTS = 3;

/** The type in which the file holds each weight. */
function storedType({ origin, shape, isPacked }: Stream): string {
  return isPacked || origin.count !== elementCount(shape) ? 'FLOAT32' : origin.type;
}

/** Whether the values are, or are dequantized from, the steps of a stored integer tensor. */
export function holdsIntegers(stream: Stream): boolean {
  return storedType(stream).includes('INT');
}

/** Two bits for each weight beat any scale or table for channels this short, so those need not be gone through. */
const SHORT_CHANNEL = 32;
const MAX_AT_ONCE = 1 << 16;

function findFewValues(stream: Stream, axis: number, limits: PaletteLimits, evaluator: Evaluator): Found | undefined {
  const { shape } = stream;
  const count = elementCount(shape);
  if (limits.tolerance > 0 || count > MAX_AT_ONCE || count >= SHORT_CHANNEL * shape[axis]) return undefined;
  const whole = channelsOf({ ...stream, shape: [1, count] }, 0, evaluator);
  const found = findPalette(whole, { ...limits, maxEntries: 4 }, evaluator);
  return found && isUniform(found.weights) ? { weights: { ...found.weights, shape, axis } } : undefined;
}

/** What a grid promises spares the search for tables most of its work. */
function findPaletteOrGrid(channels: Channels, limits: PaletteLimits, evaluator: Evaluator): Found | undefined {
  const { tolerance, isInteger, maxBytes, bestBytes = Infinity } = limits;
  let plan = isInteger ? undefined : planGrid(channels, tolerance);
  for (let start = 0; plan && plan.bytes < Math.min(maxBytes, bestBytes) && start < MAX_GRID_STARTS; start++) {
    const palette = findPalette(channels, { ...limits, bestBytes: plan.bytes + 1 }, evaluator);
    const found = palette ?? findGrid(channels, plan.size, tolerance, evaluator);
    if (found) return found;
    plan = planGrid(channels, tolerance, plan.size);
  }
  return findPalette(channels, limits, evaluator);
}

function searchRows(
  channels: Channels,
  limits: PaletteLimits,
  evaluator: Evaluator,
  findFew?: () => Found | undefined,
): Found | undefined {
  const sizes = limits.isInteger ? 'channels' : 'blocks';
  const ternary = channels.length > 1 ? findTernary(channels, sizes, limits.tolerance, evaluator) : undefined;
  const isClear = ({ weights }: Found): boolean =>
    isBinary(weights) || 16 * weights.scale.length <= weights.indices.length;
  if (ternary && isClear(ternary)) return ternary;
  return smaller(ternary, findFew?.() ?? findPaletteOrGrid(channels, limits, evaluator));
}

/** Whether the rows are described so well that no scale for each column can be hiding in them. */
function isCompact(weights: LowBitWeights): boolean {
  const { indices, channelsPerTable } = weights;
  const isLight = 8 * sideBytes(weights) <= indices.words.byteLength || tableCount(weights) === 1;
  return indices.bits <= 4 && isLight && channelsPerTable !== 1;
}

function searchColumns(
  stream: Stream,
  channels: Channels,
  glance: ColumnGlance,
  limits: PaletteLimits,
  evaluator: Evaluator,
): Found | undefined {
  // In bfloat16, a twentieth of a glance repeats by chance.
  const ofOneTable =
    glance.repeats >= 0.1 ? findColumnsOfOneTable(stream, channels.axis, limits, evaluator) : undefined;
  if (!glance.keepsRatios || (ofOneTable && isCompact(ofOneTable.weights))) return ofOneTable;
  const bestBytes = Math.min(limits.bestBytes ?? Infinity, ofOneTable ? leastBytes(ofOneTable.weights) : Infinity);
  const search: RowSearch = (rows, rowLimits) => searchRows(rows, rowLimits, evaluator);
  return smaller(ofOneTable, findColumnsOfAnyRows(stream, channels, { ...limits, bestBytes }, search, evaluator));
}

function search(stream: Stream, axis: number, given: PaletteLimits, evaluator: Evaluator): Found | undefined {
  const channels = channelsOf(stream, axis, evaluator);
  const type = storedType(stream);
  const rows = glanceAtChannels(channels);
  const columns = glanceAtColumns(stream, axis, evaluator);
  const zeros = Math.max(rows.zeros, columns.zeros) >= LEAST_ZEROS ? shareOfZeros(stream, evaluator) : 0;
  const limits = zeros >= MASKED_ZEROS ? { ...given, keptShare: 1 - zeros } : given;
  // Float16 has so few values that some repeat by chance, and a pruned filter may show too few weights to tell.
  const hasRepeats = rows.repeats >= (type === 'FLOAT16' ? 0.2 : 0.03) || rows.zeros > 7 / 8;
  let found = hasRepeats
    ? searchRows(channels, limits, evaluator, () => findFewValues(stream, axis, limits, evaluator))
    : undefined;
  if (found && isCompact(found.weights)) return found;
  if (type === 'FLOAT32' && !limits.isInteger) {
    const bestBytes = found && leastBytes(found.weights);
    found = smaller(found, searchColumns(stream, channels, columns, { ...limits, bestBytes }, evaluator));
  }
  if (zeros < LEAST_ZEROS || (found && isCompact(found.weights))) return found;
  const pruned = findPruned(stream, axis, limits.tolerance > 0, evaluator);
  const denseBytes = (elementCount(stream.shape) * (limits.isInteger ? 8 : (TYPE_BITS[type] ?? 32))) / 8;
  return pruned && leastBytes(pruned.weights) <= PRUNED_SHARE * denseBytes ? smaller(found, pruned) : found;
}

/** Pruned integers times their tensor's scales, if the stream is just that. */
function dequantized(stream: Stream, { weights }: Found, evaluator: Evaluator): Found | undefined {
  const { scale } = stream.origin.quantization ?? {};
  const fits = scale && (scale.length === 1 || scale.length === weights.shape[weights.axis]);
  return weights.kept && fits ? heldTo(stream, { ...weights, scale }, 0, evaluator) : undefined;
}

/** `isInteger` says that the values are the steps of an integer tensor. With a `tolerance`, weights may be snapped. */
export function findLowBit(
  stream: Stream,
  axis: number,
  { tolerance, isInteger }: Pick<PaletteLimits, 'tolerance' | 'isInteger'>,
  evaluator: Evaluator,
): Found | undefined {
  const count = elementCount(stream.shape);
  const signs = findSigns(stream, axis, evaluator);
  // A channel of one weight is ±k whatever the weight is.
  if (signs && (signs.scale.length === 1 || signs.scale.length < count)) return { weights: signs };
  // Floats that are dequantized from ordinary integers are ordinary too, and those are quicker to tell.
  const { origin } = stream;
  const isDequantized = !isInteger && holdsIntegers(stream) && sameElements(origin.shape, stream.shape);
  const steps = isDequantized ? evaluator.stream(origin) : undefined;
  const inSteps = steps && findLowBit(steps, axis, { tolerance: 0, isInteger: true }, evaluator);
  if (steps && !inSteps) return undefined;
  const storedBits = Math.min(isInteger ? 8 : 32, TYPE_BITS[storedType(stream)] ?? 32);
  const maxEntries = storedBits > 8 ? MAX_ENTRIES : storedBits === 8 ? MAX_ENTRIES / 2 : 4;
  const maxBytes = stream.isPacked ? Infinity : (0.9 * count * storedBits) / 8;
  const found = search(stream, axis, { tolerance, isInteger, maxEntries, maxBytes }, evaluator);
  return smaller(found, inSteps && dequantized(stream, inSteps, evaluator));
}

/** The values of an expansion before its offsets and scales: tables alone, or else kept values. */
export function findEntries(stream: Stream, axis: number, evaluator: Evaluator): Found | undefined {
  const limits = { tolerance: 0, isInteger: false, maxEntries: MAX_ENTRIES, maxBytes: Infinity };
  const tables = findUnscaledTables(channelsOf(stream, axis, evaluator), limits, evaluator);
  return tables && isCompact(tables.weights) ? tables : smaller(tables, findPruned(stream, axis, false, evaluator));
}
