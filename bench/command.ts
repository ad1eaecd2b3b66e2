import { statSync } from 'node:fs';
import {
  convertCommand,
  floorCommand,
  medianSeconds,
  milliseconds,
  overInput,
  peakBytes,
  printTable,
  ratio,
} from './measure.js';

/** The whole command against the floor. `files` maps names to paths. */
export function benchCommand(files: Map<string, string>, rounds: number): void {
  const rows = [...files].map(([name, file]) => {
    const commands = ['portable', 'lce'].map((target) => convertCommand(file, target));
    const [floor, ...times] = medianSeconds([floorCommand(file), ...commands], rounds);
    const memory = overInput(Math.max(...commands.map(peakBytes)), statSync(file).size);
    return [name, milliseconds(floor), ...times.map((time) => ratio(time / floor)), memory];
  });
  printTable('Conversion', ['model', 'floor', 'portable', 'lce', 'peak memory'], rows);
}
