/** What the reader could do next. */
import { elementCount } from '../graph/shapes.js';
import type { Report } from '../results/report.js';
import type { PackedTensor } from '../results/weights.js';
import { PLAIN, type TargetDefinition, targetNamed, xnorTargetFor } from '../targets.js';
import { formatBytes, isOrdinary, plural } from '../wording.js';
import { formatRoughBytes, formatSeconds } from './costs.js';

/** From this many times the original's RAM on, it is worth a word on how to need less. */
const NOTICEABLY_MORE = 1.25;
/** The bits of the weights that our kernels gain on. Pruned weights have other fractions. */
const LOW_BIT_WIDTHS = [1, 1.6, 2, 3, 4];

function snapTip({ snapWouldGain }: Report): string | undefined {
  if (!snapWouldGain) return undefined;
  const { tensors, bytes, binary } = snapWouldGain;
  const gain = `save about ${formatBytes(bytes)} in ${plural(tensors, 'tensor')}${binary > 0 ? `, and make ${binary} binary` : ''}`;
  return `--snap would ${gain}: their weights differ from a few levels only by float error.`;
}

function definitionOf({ target }: Report): TargetDefinition {
  return target === 'plain' ? PLAIN : targetNamed(target);
}

function xnorTip(report: Report): string | undefined {
  const { firmware, withXnor } = report;
  const flag = `--target ${xnorTargetFor(definitionOf(report))?.name}`;
  if (withXnor) {
    const layers = plural(withXnor.binaryLayers, 'layer');
    return `${flag} would take about ${formatSeconds(withXnor.seconds)} and less RAM, with about ${layers} on XNOR kernels.`;
  }
  if (!firmware?.withXnor) return undefined;
  const { arenaBytes, bytes, binaryLayers } = firmware.withXnor;
  return (
    `${flag} would take ${formatBytes(arenaBytes)} of arena and a file of ${formatBytes(bytes)}, ` +
    `with ${plural(binaryLayers, 'layer')} on XNOR kernels.`
  );
}

/** Without figures, which would take a second conversion. */
function lowBitTip(report: Report): string | undefined {
  const { packed, memory, withXnor, firmware } = report;
  const other = xnorTargetFor(definitionOf(report));
  if (!other || withXnor || firmware?.withXnor || memory.after < NOTICEABLY_MORE * memory.before) return undefined;
  const takesInt8 = other.packedLayers?.types.includes('INT8');
  const suits = ({ bits, shape, bytesBefore }: PackedTensor): boolean =>
    LOW_BIT_WIDTHS.includes(bits) && (takesInt8 || bytesBefore >= 4 * elementCount(shape));
  return packed.some(suits)
    ? `--target ${other.name} may take less RAM: it runs convolutions and dense layers without decoding their weights.`
    : undefined;
}

export function sizeTip({ sizeWouldSave, firmware }: Report): string | undefined {
  const cost = firmware ? 'but take more time, arena or code' : 'but run slower';
  return sizeWouldSave
    ? `--prefer size would make the file about ${formatRoughBytes(sizeWouldSave)} smaller, ${cost}.`
    : undefined;
}

export function ordinaryTip({ target, skipped, bytesAfter, packed, snapWouldGain }: Report): string | undefined {
  const left = skipped.filter(isOrdinary).reduce((sum, { bytes }) => sum + bytes, 0);
  if (target === 'plain' || packed.length > 0 || snapWouldGain || left <= bytesAfter / 2) return undefined;
  return 'Packing needs weights that take few values: cluster or prune them, or train with a low-bit quantizer (docs/guides/exporting.md).';
}

/** What would make the result better. */
export function tips(report: Report): string[] {
  return [snapTip, xnorTip, lowBitTip, sizeTip, ordinaryTip].flatMap((tip) => tip(report) ?? []);
}

export function howToRun(report: Report): string {
  return definitionOf(report).howToRun;
}
