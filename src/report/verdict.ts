/** The words for a verification, in every format. */
import type { LayerResult, Verification } from '../results/verification.js';
import { plural } from '../wording.js';

export function passOrFail(passed: boolean): string {
  return passed ? 'pass' : 'FAIL';
}

export function layerSummary({ passed, detail, compared, ties }: LayerResult): string {
  if (!passed) return detail ?? '';
  return plural(compared, 'value') + (ties > 0 ? `, ${plural(ties, 'tie')}` : '');
}

export function verdict({ status, reason, samples, layers }: Verification): string {
  const agree = layers.length === 1 ? 'agrees' : 'agree';
  if (status === 'passed')
    return `Verified: ${plural(layers.length, 'layer')} ${agree} on ${plural(samples, 'input')}, on LiteRT.js.`;
  return `${status === 'failed' ? 'Verification failed' : 'Not verified'}: ${reason}`;
}
