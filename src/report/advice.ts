/** What the reader could do next. */
import type { Report } from '../results/report.js';
import { PLAIN, type TargetDefinition, targetNamed, xnorTargetFor } from '../targets.js';
import { formatBytes, isOrdinary, plural } from '../wording.js';
import { formatRoughBytes, formatSeconds } from './costs.js';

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

function sizeTip({ sizeWouldSave, firmware }: Report): string | undefined {
  const cost = firmware ? 'but take more time, arena or code' : 'but run slower';
  return sizeWouldSave
    ? `--prefer size would make the file about ${formatRoughBytes(sizeWouldSave)} smaller, ${cost}.`
    : undefined;
}

function ordinaryTip({ target, skipped, bytesAfter, packed, snapWouldGain }: Report): string | undefined {
  const left = skipped.filter(isOrdinary).reduce((sum, { bytes }) => sum + bytes, 0);
  if (target === 'plain' || packed.length > 0 || snapWouldGain || left <= bytesAfter / 2) return undefined;
  return 'Packing needs weights that take few values: cluster or prune them, or train with a low-bit quantizer (docs/guides/exporting.md).';
}

/** What would make the result better. */
export function tips(report: Report): string[] {
  return [snapTip, xnorTip, sizeTip, ordinaryTip].flatMap((tip) => tip(report) ?? []);
}

export function howToRun(report: Report): string {
  return definitionOf(report).howToRun;
}
