/** The other tests run the kernels' plain C. This holds their Arm instructions to it, on an emulated Cortex-M4. */
import { expect, test } from 'vitest';
import { hasBoard, runOnBoard } from '../../bench/cortex-m4/board.js';
import { convert, readModel } from '../../src/index.js';
import { cNodes } from '../support/c-nodes.js';
import { declared, SAME } from '../support/net.js';
import { drawPackedLayer, packedLayerModel } from '../support/packed-layer-cases.js';

const lastOfOurs = (model, name) =>
  readModel(convert(model, { target: 'tflm-xnor', prefer: 'speed' }).bytes).operators.findLast(
    (operator) => operator.name === name,
  );

/** Windows of 1, 2, 3, 9, 14 and 18 words take every loop that counts bits. */
const BINARY_WINDOWS = [
  [1, 32],
  [1, 64],
  [1, 96],
  [3, 32],
  [1, 448],
  [3, 64],
];

function binaryLayers() {
  return BINARY_WINDOWS.map(([taps, channels]) => {
    const layer = (net, x) => net.conv(net.binarize(x), { kernel: [taps, taps], channels: 40, padding: SAME });
    return lastOfOurs(declared([1, 5, 5, channels], layer), 'LceBconv2d');
  });
}

function packedLayers() {
  const oneRow = [1, 2, 3, 4, 5, 6].map((bits) => ({ kind: 'dense', input: [1, 203], channels: 33, bits }));
  const drawn = Array.from({ length: 24 }, (_, seed) => drawPackedLayer(seed + 1)).filter(
    ({ kind }) => kind !== 'lookup',
  );
  // Exact sums are the same with and without a fused multiply-add.
  return [...oneRow, ...drawn].map((layer, seed) =>
    lastOfOurs(packedLayerModel({ ...layer, isDyadic: true }, seed), 'BitpackLayer'),
  );
}

test.skipIf(!hasBoard() && !process.env.CI)("Arm's instructions give what the plain C gives", () => {
  const operators = [...binaryLayers(), ...packedLayers()];
  const headers = { 'nodes.h': cNodes(operators) };
  const [arm, plain] = [['-O2'], ['-O1', '-DXNOR_PLAIN_C']].map((build) =>
    runOnBoard('count_nodes.c', headers, ['xnor', 'lowbit'], build).lines.map(([, hash]) => hash),
  );
  expect(new Set(plain).size).toBe(operators.length);
  expect(arm).toEqual(plain);
});
