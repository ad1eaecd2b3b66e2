/** What the reader could do next. */
import type { Report } from '../results/report.js';
import { targetNamed } from '../targets.js';

/** What would make the result better. */
export function tips({ target, packed, skipped, bytesAfter }: Report): string[] {
  const ordinaryBytes = skipped.reduce((sum, { lowBit, bytes }) => sum + (lowBit ? 0 : bytes), 0);
  const isMostlyOrdinary = target !== 'plain' && packed.length === 0 && ordinaryBytes > bytesAfter / 2;
  return isMostlyOrdinary
    ? [
        'Packing needs weights that take few values. Cluster them, or train with a low-bit quantizer ' +
          '(docs/exporting.md); for ordinary weights, see docs/alternatives.md.',
      ]
    : [];
}

export function howToRun({ target }: Report): string {
  const runtime = target === 'plain' ? 'litert' : targetNamed(target).runtime;
  return {
    litert: 'Load it as you would the original (docs/running.md).',
    lce: "Load it with Larq Compute Engine's interpreter (docs/running.md).",
    tflm: 'Build it into your firmware (docs/microcontrollers.md).',
  }[runtime];
}
