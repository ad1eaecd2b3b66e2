/** The Python package, in a fresh environment on a computer that has no Node. */
import { existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { findPython } from '../../scripts/python-env.mjs';
import { root, scratch } from '../support/files.js';
import { blocksOf } from '../support/pages.js';
import { freshCheckout, shell } from './checkout.js';

/** A folder with every command of the PATH but Node's. */
function pathWithoutNode() {
  const links = scratch();
  const taken = new Set(['node', 'nodejs', 'npm', 'npx']);
  for (const folder of process.env.PATH.split(':').filter(existsSync)) {
    for (const name of readdirSync(folder).filter((each) => !taken.has(each))) {
      symlinkSync(join(folder, name), join(links, name));
      taken.add(name);
    }
  }
  return links;
}

const { checkout, project } = freshCheckout();
const path = `${project}/venv/bin:${pathWithoutNode()}`;
const run = (script) => shell(`export PATH="${path}"; ${script}`, project);

/** The command of the guide to installing, for one source. */
const installCommand = (source) =>
  new RegExp(`^\\| ${source} +\\| \`(.*)\``, 'm').exec(readFileSync(root('docs/guides/installing.md'), 'utf8'))[1];

beforeAll(() => {
  shell(`"${findPython([12, 11, 10])}" -m venv venv`, project);
  const fromGit = installCommand('a git URL').replace('URL', `file://localhost${checkout}`);
  run(`if command -v node; then exit 1; fi; ${fromGit} pytest`);
});

test.each([
  ['README.md', 'In Python'],
  ['docs/guides/running.md', 'Python'],
])('from a git URL, the example of %s packs the sample and reads a digit', (page, heading) => {
  writeFileSync(join(project, 'example.py'), blocksOf(page, 'python', heading)[0]);
  expect(run(`ln -sfn "${checkout}/fixtures" fixtures; python example.py`)).toBe('1\n');
});

test('from a wheel that is built in a clone, it passes its own tests', () => {
  // A clone that has its npm packages already, and the Node that they came with.
  symlinkSync(root('node_modules'), join(checkout, 'node_modules'));
  shell(`venv/bin/pip wheel -q --no-deps -w wheels "${checkout}/python"`, project);
  run('pip uninstall -qy tflite-bitpack; pip install -q --no-index --no-deps wheels/*.whl');
  expect(run(`pytest -q -p no:cacheprovider "${checkout}/python/tests"`)).toMatch(/\d\d passed/);
});
