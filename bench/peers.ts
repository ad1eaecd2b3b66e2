import { execFileSync } from 'node:child_process';
import { ensureEnvironment, ensureRuntimes } from '../scripts/python-env.mjs';
import { root } from '../test/support/files.js';
import { convertCommand, medianSeconds, milliseconds, peakBytes, printTable } from './measure.js';

/** larq-zoo's own pins conflict with TensorFlow's, so it comes second and without them. */
const CONVERTER = [
  'tensorflow-cpu==2.15.1 larq==0.13.3 larq-compute-engine==0.16.0 tensorflow-datasets==4.8.3 tensorflow-metadata==1.13.0 protobuf==3.20.3 typeguard<3',
  '--no-deps larq-zoo==2.4.0 zookeeper==1.3.4',
].map((line) => line.split(' '));

export function benchPeers(files: Map<string, string>): void {
  const pythons = { lce: ensureEnvironment('.venv-peers', CONVERTER), tflm: ensureRuntimes() };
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
