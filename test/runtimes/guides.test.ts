import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { convert, verify } from '../../src/node.js';
import { workspace } from '../support/cli.js';
import { fixture, root } from '../support/files.js';
import { blocksOf, quotedMessages } from '../support/pages.js';

/** TensorFlow and PyTorch take gigabytes, so their examples run only where these name a Python that has them. */
const { BITPACK_TENSORFLOW_PYTHON: tensorflow, BITPACK_TORCH_PYTHON: torch } = process.env;

function runExample(python, page, heading, files = {}) {
  const { folder, path } = workspace({ ...files, 'example.py': blocksOf(page, 'python', heading)[0] });
  return { path, printed: execFileSync(python, ['example.py'], { cwd: folder, encoding: 'utf8', stdio: 'pipe' }) };
}

describe.each([
  ['Python, without the delegate', root('.venv/bin/python'), 'portable'],
  ['Larq Compute Engine', tensorflow, 'lce'],
])('running.md, %s', (heading, python, target) => {
  test.skipIf(!python)('reads the digit', () => {
    const files = { 'model.packed.tflite': convert(fixture('digits'), { target }).bytes };
    expect(runExample(python, 'docs/guides/running.md', heading, files).printed).toBe('1\n');
  });
});

describe.each([
  ['PyTorch', torch, [1, 1], 2],
  ['Transformers', torch, [4, 4], 0],
  ['Keras and Larq', tensorflow, [1, 1], 2],
  ['QKeras', tensorflow, [1.6, 1], 1],
  ['Clustering', tensorflow, [4, 4], 0],
])('exporting.md, %s', (heading, python, bits, binaryLayers) => {
  test.skipIf(!python)('writes a model that packs to its bits', async () => {
    const model = readFileSync(runExample(python, 'docs/guides/exporting.md', heading).path('model.tflite'));
    const { bytes, report } = convert(model, { snap: true, strip: true, target: 'lce' });
    expect(report.packed.map((tensor) => Math.ceil(tensor.bits))).toEqual(bits.map(Math.ceil));
    expect(report.packed.filter(({ execution }) => execution === 'binary')).toHaveLength(binaryLayers);
    expect(await verify(model, bytes)).toMatchObject({ status: 'passed' });
  });
});

test('the runtimes have each message of theirs that the troubleshooting page quotes', () => {
  const sitePackages = execFileSync(root('.venv/bin/python'), ['-c', 'import site; print(site.getsitepackages()[0])']);
  const folders = ['ai_edge_litert', 'tflite_micro'].map((name) => `${sitePackages.toString().trim()}/${name}`);
  const isMissing = (words) => spawnSync('grep', ['-rqF', words, ...folders]).status !== 0;
  expect(quotedMessages().theirs.filter(isMissing)).toEqual([]);
});
