import { execFileSync } from 'node:child_process';
import { ensureRuntimes } from '../scripts/python-env.mjs';
import { root } from '../test/support/files.js';
import { convertCommand, medianSeconds, milliseconds, peakBytes, printTable } from './measure.js';
import { ensureLarq } from './zoo.js';

export function benchPeers(files: Map<string, string>): void {
  const pythons = { lce: ensureLarq(), tflm: ensureRuntimes() };
  const names = { lce: "LCE's converter", tflm: "TFLite Micro's compressor" };
  const rows = (
    [
      ['lce', 'quicknet'],
      ['lce', 'alexnet'],
      ['tflm', 'quicknet'],
    ] as const
  ).flatMap(([target, network]) => {
    const file = files.get(network);
    if (!file) return [];
    const args = [root('bench/peers.py'), target, target === 'lce' ? network : file];
    const peer = JSON.parse(
      execFileSync(pythons[target], args, { encoding: 'utf8', stdio: 'pipe' }).trim().split('\n').at(-1) ?? '',
    );
    const command = convertCommand(file, target);
    const [ours] = medianSeconds([command], 5);
    const ratios = [peer.seconds / ours, peer.peakBytes / peakBytes(command)].map((value) => `${value.toFixed(0)}×`);
    return [[names[target], network, `${peer.seconds.toFixed(1)} s`, milliseconds(ours), ...ratios]];
  });
  printTable('Peers', ['peer', 'model', 'it takes', 'we take', 'its time over ours', 'its memory over ours'], rows);
}
