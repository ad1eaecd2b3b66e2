/** LCE's indirect kernel, before an operator that is sized at run time and a layer that makes the arena grow. */
import { afterAll, expect, test } from 'vitest';
import { builtinOptions } from '../../src/graph/operator-options.js';
import { convert } from '../support/for-size.js';
import { operatorsOf } from '../support/models.js';
import { declared, SAME } from '../support/net.js';
import { startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

const sizes = [-1, 6, 6, 32];
const list = (net, kind, inputs, length, options) => {
  const result = net.emit.tensor('sizes', { type: 'INT32', shape: [length] });
  return net.emit.operator(kind, inputs, [result], options && builtinOptions(...options)).output;
};
const shapeOf = (net, y) => list(net, 'SHAPE', [y], 4, ['ShapeOptions', { outType: 2 }]);

/** As Keras spells a shape with an open batch. */
function packedShape(net, y) {
  const bounds = [[0], [1], [1]].map((values) => net.ints(values));
  const first = { type: 'INT32', sizes: [], options: { shrinkAxisMask: 1 } };
  const batch = net.op('STRIDED_SLICE', [shapeOf(net, y), ...bounds], first);
  const others = sizes.slice(1).map((size) => net.ints([size], []));
  return list(net, 'PACK', [batch, ...others], 4, ['PackOptions', { valuesCount: 4 }]);
}

async function onIndirectKernel(between) {
  const original = declared(sizes, (net, x) => {
    const y = between(net, net.conv(net.binarize(x), { channels: 32, padding: SAME }));
    return net.conv(y, { filter: net.constant([2048, 1, 1, y.shape[3]], Math.sin) });
  });
  const { bytes, report } = convert(original, { target: 'lce' });
  const sameAt = async (batch) =>
    (await runtimes.compare([original, 'litert'], [bytes, 'lce-indirect'], { count: 3, sizes: [batch] })).same;
  return { isRight: (await sameAt(1)) === 1 && (await sameAt(2)) === 1, warnings: report.warnings, bytes };
}

test.each(
  Object.entries({
    'a SLICE': (net, y) =>
      net.op('SLICE', [y, net.ints([0, 1, 0, 1]), net.ints([-1, -1, 4, 31])], { sizes: [-1, 5, 4, 31] }),
    'a RESHAPE to a packed shape': (net, y) => net.op('RESHAPE', [y, packedShape(net, y)], { sizes }),
  }),
)('%s is sized beforehand', async (_, between) => {
  expect(await onIndirectKernel(between)).toMatchObject({ isRight: true, warnings: [] });
});

test.each([
  ['MUL', (net, shape) => [shape, net.ints([1, 1, 1, 1])]],
  ['GATHER', (net, shape) => [shape, net.ints([0, 1, 2, 3])]],
  ['CONCATENATION', (_, shape) => [shape]],
  ['STRIDED_SLICE', (net, shape) => [shape, ...[[0], [4], [1]].map((values) => net.ints(values))]],
])('a shape through %s is known beforehand, and stays', async (kind, operands) => {
  const { bytes, ...outcome } = await onIndirectKernel((net, y) => {
    const shape = net.op(kind, operands(net, shapeOf(net, y)), { type: 'INT32', sizes: [4] });
    return net.op('RESHAPE', [y, shape], { sizes });
  });
  expect([outcome, operatorsOf(bytes).includes(kind)]).toEqual([{ isRight: true, warnings: [] }, true]);
});

test('a TRANSPOSE_CONV to a computed shape is wrong there, and warned of', async () => {
  const options = { padding: SAME, strideH: 1, strideW: 1 };
  const transposed = (net, y) =>
    net.op('TRANSPOSE_CONV', [packedShape(net, y), net.constant([32, 1, 1, 32], Math.sin), y], { sizes, options });
  expect(await onIndirectKernel(transposed)).toMatchObject({
    isRight: false,
    warnings: [expect.stringMatching(/indirect kernel.*TRANSPOSE_CONV/)],
  });
});
