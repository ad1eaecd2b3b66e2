import { expect, test } from 'vitest';
import { readModel } from '../../../../src/index.js';
import { convert, convertDeclared } from '../../../support/for-size.js';
import { edited } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './settle-shapes.cases.js';

testCases(cases);

test.each([
  ['its batch stays open', [-1, 8], [-1, 8], [-1, 8]],
  ['a size that was stated as fixed is not opened', [1, 8], [1, 8], undefined],
  ['the open sizes of another rank are dropped', [-1, 8], [1, -1, 8], undefined],
])('where a shape is put right, %s', (_, sizes, stated, signature) => {
  const doubled = (net, x) =>
    net.op('CONCATENATION', [net.dense(x, { channels: 8 }), x], { sizes: stated, options: {} });
  const [output] = readModel(
    convertDeclared('tflm', (net, x) => [doubled(net, x), net.dense(net.input([1, 512]))], sizes).bytes,
  ).subgraphs[0].outputs;
  expect([[...output.shape], output.signature && [...output.signature]]).toEqual([[2, 8], signature]);
});

test('a subgraph that is left alone keeps its shapes', () => {
  const misstated = declared([-1, 8], (net, x) => {
    const doubled = net.op('CONCATENATION', [x, x], { sizes: [-1, 8], options: { axis: 0 } });
    return [doubled, net.op('NEG', [net.op('ABS', [x])])];
  });
  const irregular = edited(misstated, ({ subgraphs: [{ operators }] }) => operators.push(operators.at(-1)));
  const { bytes, report } = convert(irregular, { target: 'lce', strip: true });
  expect(report.warnings.join()).toContain('is left alone');
  expect([report.unchanged, readModel(bytes).subgraphs[0].outputs[0].shape]).toEqual([undefined, [1, 8]]);
});
