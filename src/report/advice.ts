/** What the reader could do next. */
import type { Report } from '../results/report.js';
import { TARGET_NAMES, targetNamed } from '../targets.js';
import { formatBytes, isOrdinary, plural } from '../wording.js';

function snapTip({ snapWouldGain }: Report): string | undefined {
  if (!snapWouldGain) return undefined;
  const { tensors, bytes, binary } = snapWouldGain;
  const gain = `save about ${formatBytes(bytes)} in ${plural(tensors, 'tensor')}${binary > 0 ? `, and make ${binary} binary` : ''}`;
  return `--snap would ${gain}: their weights are within float rounding of a few levels.`;
}

function xnorTip({ firmware }: Report): string | undefined {
  if (!firmware?.withXnor) return undefined;
  const { arenaBytes, bytes, binaryLayers } = firmware.withXnor;
  const target = TARGET_NAMES.map(targetNamed).find(
    ({ runtime, binaryKernels }) => runtime === 'tflm' && binaryKernels,
  );
  return (
    `--target ${target?.name} would run ${plural(binaryLayers, 'layer')} on XNOR kernels, ` +
    `with ${formatBytes(arenaBytes)} of arena and a file of ${formatBytes(bytes)}.`
  );
}

function sizeTip({ sizeWouldSave, firmware }: Report): string | undefined {
  const cost = firmware ? 'and take more time, arena or code' : 'and run slower';
  return sizeWouldSave
    ? `--prefer size would save about ${formatBytes(sizeWouldSave)} of the file, ${cost}.`
    : undefined;
}

function ordinaryTip({ target, skipped, bytesAfter, packed, snapWouldGain }: Report): string | undefined {
  const left = skipped.filter(isOrdinary).reduce((sum, { bytes }) => sum + bytes, 0);
  if (target === 'plain' || packed.length > 0 || snapWouldGain || left <= bytesAfter / 2) return undefined;
  return (
    'Packing needs weights that take few values: cluster them, or train with a low-bit quantizer ' +
    '(docs/exporting.md). For other ways, see docs/alternatives.md.'
  );
}

/** What would make the result better. */
export function tips(report: Report): string[] {
  return [snapTip, xnorTip, sizeTip, ordinaryTip].flatMap((tip) => tip(report) ?? []);
}

export function howToRun({ target }: Report): string {
  const runtime = target === 'plain' ? 'litert' : targetNamed(target).runtime;
  return {
    litert: 'Load it as you would the original (docs/running.md).',
    lce: "Load it with Larq Compute Engine's interpreter (docs/running.md).",
    tflm: 'Build it into your firmware (docs/microcontrollers.md).',
  }[runtime];
}
