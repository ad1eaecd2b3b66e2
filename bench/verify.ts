import { convert } from '../src/index.js';
import { root, saved } from '../test/support/files.js';
import { declared } from '../test/support/net.js';
import { medianSeconds, milliseconds, peakBytes, printTable, ratio } from './measure.js';

function chain(layers: number, rows: number): Uint8Array {
  return declared([rows, 64], (net, input) => {
    let x = input;
    for (let layer = 0; layer < layers; layer++) x = net.dense(net.binarize(x), { channels: 64, bias: () => 0.5 });
    return x;
  });
}

function parallel(layers: number): Uint8Array {
  return declared([1, 64], (net, x) => Array.from({ length: layers }, () => net.dense(x, { channels: 32 })));
}

function verifyCommand(original: Uint8Array): string[] {
  return [root('bin/convert.cjs'), 'verify', saved(original), saved(convert(original, { prefer: 'size' }).bytes)];
}

/** What ten times the layers cost `verify`. */
export function benchVerify(): void {
  const cases = {
    '100 to 1,000 small layers in a row': [100, 1000].map((layers) => chain(layers, 1)),
    '100 to 1,000 small layers side by side': [100, 1000].map(parallel),
    '4 to 40 layers of a million values': [4, 40].map((layers) => chain(layers, 2 ** 14)),
  };
  const rows = Object.entries(cases).map(([name, models]) => {
    const commands = models.map(verifyCommand);
    const [small, large] = medianSeconds(commands, 1);
    const [smallPeak, largePeak] = commands.map(peakBytes);
    return [name, milliseconds(large), ratio(large / small), ratio(largePeak / smallPeak)];
  });
  printTable('Ten times the layers to verify', ['from', 'the larger takes', 'time', 'peak memory'], rows);
}
