import { spawnSync } from 'node:child_process';
import { expect, test, vi } from 'vitest';
import { readModel } from '../../../src/index.js';
import { Conversion } from '../../../src/passes/conversion.js';
import { onSubgraphs } from '../../../src/passes/pass.js';
import { checkBeforeWriting } from '../../../src/pipeline/contracts.js';
import { passesFor } from '../../../src/pipeline/passes.js';
import { rewrite } from '../../../src/pipeline/rewrite.js';
import { targetNamed } from '../../../src/targets.js';
import { fixture, root } from '../../support/files.js';
import { convert } from '../../support/for-size.js';
import { declared } from '../../support/net.js';

const [digits, lce] = [fixture('digits'), targetNamed('lce')];
const without = (left) => passesFor(lce).filter(({ name }) => name !== left);

test.each([
  ['lowerLceActivations', /LceBconv2d .* reads FLOAT32 in place of INT32/],
  ['lowerBinaryConvolutions', /no pass lowered internal:BinaryConv/],
])('without %s, nothing is written', async (left, fault) => {
  const { runPasses } = await vi.importActual('../../../src/pipeline/run-passes.js');
  const conversion = new Conversion(readModel(digits), digits.length, lce);
  runPasses(conversion, without(left));
  expect(() => checkBeforeWriting(conversion, digits)).toThrow(fault);
  expect(() => rewrite(digits, readModel(digits), lce, {}, without(left))).toThrow(fault);
});

test.each([
  [/before it is written/, ({ subgraph }, [first, second]) => subgraph.setInput(first, 0, second.output)],
  [/never written/, ({ subgraph }, [, second]) => subgraph.remove(second)],
  [/not linked/, (_, [first]) => first.input.consumers.clear()],
  [/reads FLOAT32 in place of INT8/, (_, [first]) => Object.assign(first.output, { type: 'INT8' })],
  [/another shape/, (_, [first]) => Object.assign(first.output, { shape: [1, 5] })],
  [/label .* does not fit/, (_, [first]) => Object.assign(first.output, { label: { bits: 1, logicalShape: [4] } })],
])('a pass is named that leaves %s', (fault, damage) => {
  const bytes = declared([1, 4], (net, x) => net.op('NEG', [net.op('ABS', [x])]));
  const passes = onSubgraphs({ careless: (scope) => damage(scope, scope.subgraph.operators) });
  const run = () => rewrite(bytes, readModel(bytes), lce, {}, passes);
  expect(run).toThrow(/after the pass careless/);
  expect(run).toThrow(fault);
});

test('a fault that the input has is not blamed on a pass', () => {
  const bytes = declared([1, 64], (net, x) => net.op('NEG', [net.dense(x, { channels: 64 })], { sizes: [1, 3] }));
  expect(convert(bytes).report.packed).toHaveLength(1);
});

test('a contributor can print the graph after a pass', () => {
  const args = ['scripts/print-graph.ts', 'fixtures/digits.tflite', '--target', 'lce', '--after', 'fuseConvolutions'];
  const { stdout } = spawnSync(root('node_modules/.bin/tsx'), args, { cwd: root(), encoding: 'utf8' });
  expect(stdout).toMatch(/^after fuseConvolutions\n.*= internal:BinaryConv .*= FULLY_CONNECTED .*=low-bit/s);
});
