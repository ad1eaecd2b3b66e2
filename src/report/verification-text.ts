import type { Verification } from '../results/verification.js';
import { paragraphs, type Screen, table, wrapped } from './layout.js';
import { layerSummary, passOrFail, verdict } from './verdict.js';

function shortNumber(value: number): string {
  return value === 0 ? '0' : value.toExponential(1);
}

/** Each layer, then the caveats and the verdict, which stay in sight below a long list. */
export function verificationText(verification: Verification, screen: Screen): string {
  const { layers, notes, passed } = verification;
  const rows = layers.map((layer) => [
    passOrFail(layer.passed),
    layer.passed ? layerSummary(layer) : '',
    layer.compared > 0 ? shortNumber(layer.largestError) : '',
    layer.compared > 0 ? shortNumber(layer.tolerance) : '',
    layer.name,
  ]);
  const [header, ...lines] = table(['', 'compared', 'largest error', 'tolerance', 'layer'], rows, screen);
  const details = layers.map((layer) =>
    layer.passed ? [] : wrapped(' '.repeat(8), layerSummary(layer), screen.columns),
  );
  return paragraphs([
    layers.length > 0 ? [header, ...lines.flatMap((line, index) => [line, ...details[index]])] : [],
    [
      ...notes.flatMap((note) => wrapped('', note, screen.columns, 2)),
      ...wrapped('', verdict(verification), screen.columns, 2).map(passed ? screen.green : screen.red),
    ],
  ]);
}
