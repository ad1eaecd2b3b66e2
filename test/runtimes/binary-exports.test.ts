import { afterAll, expect, test } from 'vitest';
import { goals, hasModels, model } from '../support/files.js';
import { convert } from '../support/for-size.js';
import { startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

const binaryLayersOf = ({ packed }) => packed.filter(({ execution }) => execution === 'binary').length;

test.skipIf(!hasModels).each(goals().filter(({ binaryLayers }) => binaryLayers > 0))(
  "$name has $binaryLayers layers on XNOR kernels, and the original's outputs",
  async ({ name, binaryLayers }) => {
    const original = model(name);
    const { bytes, report } = convert(original, { target: 'lce', snap: true });
    expect(binaryLayersOf(report)).toBeGreaterThanOrEqual(binaryLayers);
    expect(report.warnings).toEqual([]);
    if (!report.snapped)
      expect(binaryLayersOf(convert(original, { target: 'lce' }).report)).toBe(binaryLayersOf(report));
    for (const kernel of ['lce', 'lce-indirect']) {
      // One input in twenty may meet a tie.
      expect((await runtimes.compare([original, 'litert'], [bytes, kernel])).same, kernel).toBeGreaterThanOrEqual(0.95);
    }
  },
);
