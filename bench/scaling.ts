import { saved } from '../test/support/files.js';
import { declared } from '../test/support/net.js';
import { convertCommand, medianSeconds, milliseconds, peakBytes, printTable, ratio } from './measure.js';

/** Four operators to a layer. */
function deepModel(operators: number): Uint8Array {
  return declared([1, 32], (net, input) => {
    let x = input;
    for (let layer = 0; layer < operators / 4; layer++)
      x = net.dense(net.binarize(x), { channels: 32, bias: () => 0.5 });
    return x;
  });
}

function wideModel(weights: number): Uint8Array {
  return declared([1, 4000], (net, x) =>
    net.dense(net.binarize(x), { channels: weights / 4000, scale: (channel: number) => 1 + channel }),
  );
}

/** What ten times the work costs. */
export function benchScaling(rounds: number): void {
  const cases = {
    '10,000 to 100,000 operators': [1e4, 1e5].map(deepModel),
    '6 to 60 million weights': [6e6, 6e7].map(wideModel),
  };
  const rows = Object.entries(cases).flatMap(([name, models]) =>
    ['portable', 'lce'].map((target) => {
      const commands = models.map((bytes) => convertCommand(saved(bytes), target));
      const [small, large] = medianSeconds(commands, rounds);
      return [
        name,
        target,
        milliseconds(large),
        ratio(large / small),
        ratio(peakBytes(commands[1]) / peakBytes(commands[0])),
      ];
    }),
  );
  printTable('Ten times the work', ['from', 'target', 'the larger takes', 'time', 'peak memory'], rows);
}
