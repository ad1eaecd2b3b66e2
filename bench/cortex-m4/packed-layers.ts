/** BitpackLayer on the emulated Cortex-M4: single layers, and the networks whose first layer it runs. */
import { readPackedLayer, valuesShape } from '../../src/graph/packed-layer.js';
import { elementCount } from '../../src/graph/shapes.js';
import { convert, type Operator, readModel } from '../../src/index.js';
import { cNodes, isOurs } from '../../test/support/c-nodes.js';
import { fixture } from '../../test/support/files.js';
import { packedLayerModel } from '../../test/support/packed-layer-cases.js';
import { printTable } from '../measure.js';
import { BUILDS, runOnBoard } from './board.js';

const CONV = { input: [1, 16, 16, 32], channels: 32 };
const DENSE = { kind: 'dense', input: [1, 1024], channels: 64 };
const DEPTHWISE = { kind: 'depthwise', input: [1, 12, 12, 256], channels: 256, bits: 2 };
const FLOAT = { type: 'FLOAT32' };

const LAYERS = Object.entries({
  ...Object.fromEntries([1, 2, 3, 4, 5].map((bits) => [`int8 3×3×32, ${bits} bits`, { ...CONV, bits }])),
  'int8 3×3×32, 4 bits, a table for each channel': { ...CONV, bits: 4, form: 'tables' },
  'int8 3×3×16, 4 bits': { input: [1, 16, 16, 16], channels: 32, bits: 4 },
  'int8 3×3×64, 4 bits': { input: [1, 8, 8, 64], channels: 64, bits: 4 },
  'int8 3×3×64, 4 bits, a table for each channel': { input: [1, 8, 8, 64], channels: 64, bits: 4, form: 'tables' },
  'int8 3×3×128, 4 bits': { input: [1, 8, 8, 128], channels: 64, bits: 4 },
  ...Object.fromEntries([1, 2, 3, 4, 5].map((bits) => [`int8 dense, ${bits} bits`, { ...DENSE, bits }])),
  'int8 dense, 4 bits, a table for each channel': { ...DENSE, bits: 4, form: 'tables' },
  'int8 depthwise 3×3, 2 bits': DEPTHWISE,
  'float 3×3×32, 4 bits': { ...CONV, ...FLOAT, bits: 4 },
  'float dense, ternary': { ...DENSE, ...FLOAT, bits: 2, form: 'ternary' },
  'float depthwise 3×3, 2 bits': { ...DEPTHWISE, ...FLOAT },
});
const NETWORKS = ['digits', 'digits-int8'];

function ourOperators(bytes: Uint8Array): Operator[] {
  return readModel(convert(bytes, { target: 'tflm-xnor', prefer: 'speed' }).bytes).operators.filter(isOurs);
}

function multiplyAdds(operator: Operator): number {
  const layer = readPackedLayer(operator);
  return elementCount(valuesShape(layer, operator.input.shape)) * layer.rowLength;
}

export function benchPackedLayers(): void {
  const layers = LAYERS.map(([, layer]) => ourOperators(packedLayerModel(layer))[0]);
  const networks = NETWORKS.map((name) => ourOperators(fixture(name)));
  const operators = [...layers, ...networks.flat()];
  const builds = BUILDS.map((build) =>
    runOnBoard('count_nodes.c', { 'nodes.h': cNodes(operators) }, ['xnor', 'lowbit'], build),
  );
  // The tests run the plain C, so this is what holds the Arm instructions to it. Sums of floats may round otherwise.
  for (const [index, { output }] of operators.entries()) {
    if (output.type !== 'FLOAT32' && builds.some(({ lines }) => lines[index][1] !== builds[0].lines[index][1]))
      throw new Error(`The builds disagree on operator ${index}.`);
  }
  const cells = (some: Operator[], unit: number): string[] =>
    builds.map(({ lines }) =>
      (some.reduce((sum, each) => sum + lines[operators.indexOf(each)][0], 0) / unit).toFixed(2),
    );
  printTable(
    'BitpackLayer on a Cortex-M4: instructions for each multiply-accumulate',
    ['layer', '-O2', '-Os', '-O2, plain C'],
    [
      ...layers.map((layer, index) => [LAYERS[index][0], ...cells([layer], multiplyAdds(layer))]),
      ...networks.map((all, index) => [`${NETWORKS[index]}: millions in all our operators`, ...cells(all, 1e6)]),
      ['bytes of code', ...builds.map(({ codeBytes }) => codeBytes.lowbit)],
    ],
  );
}
