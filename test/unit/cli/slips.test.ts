import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { withEachInputFlagged } from '../../../src/cli/slips.js';
import { convert } from '../../../src/index.js';
import { workspace } from '../../support/cli.js';
import { fixture } from '../../support/files.js';
import { sameBytes } from '../../support/models.js';
import { declared } from '../../support/net.js';
import { npy } from '../../support/npy.js';
import { xxd } from '../../support/xxd.js';

const digits = fixture('digits');
const packed = convert(digits).bytes;
const array = npy(
  '<f4',
  [28, 28],
  Float32Array.from({ length: 784 }, (_, index) => Math.sin(index)),
);

describe('a slip writes nothing', () => {
  const files = {
    'a.tflite': digits,
    'a.packed.tflite': convert(digits, { target: 'lce' }).bytes,
    'x.npy': array,
    'array.tflite': array,
    'main.c': 'int main(void) { return 0; }\n',
    'sketch.cpp': `${xxd(packed)}void setup() {}\n`,
    'README.md': '# tflite-bitpack\n\nOur notes on it.\n',
    'notes.txt': 'todo',
    Makefile: 'all: firmware\n',
  };

  test.each([
    ['verfy a.tflite a.packed.tflite', /"verfy" .* Did you mean "verify"\?/],
    ['--json Inpsect a.tflite', /Did you mean "inspect"\?/],
    ['compare a.tflite a.packed.tflite', /Did you mean "verify"\?/],
    ['shrink a.tflite', /The commands are convert, inspect/],
    ['a.tflite verify a.packed.tflite', /The command comes first/],
    ['help verfy', /Did you mean "verify"\?/],
    ['a.tflite --input x.npy', /add --verify/],
    ['a.tflite --max-arena 64kB', /is for TFLite Micro.*--target tflm/],
    ['a.tflite --verify --output x.npy', /x\.npy exists and is a NumPy array, so it is not replaced/],
    ['a.tflite -o array.tflite', /is a NumPy array/],
    ['a.tflite -o main.c', /main\.c exists and is not a model/],
    ['a.tflite -o sketch.cpp', /not a model/],
    ['a.tflite -o notes.txt', /not a model/],
    ['unpack a.packed.tflite -o Makefile', /not a model/],
    ['a.tflite --report README.md', /README\.md exists and is not a report/],
    ['a.tflite -o - --json', /cannot share stdout/],
  ])('%s', (command, message) => {
    const { run, folder, path } = workspace(files);
    const { status, stderr } = run(...command.split(' '));
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
    const isKept = (name) => name in files && sameBytes(readFileSync(path(name)), Buffer.from(files[name]));
    expect(readdirSync(folder).filter((name) => !isKept(name))).toEqual([]);
  });
});

test('models, our own outputs and empty files are replaced', () => {
  const { shell, path } = workspace({ 'a.tflite': digits, 'other.bin': digits, 'old.cc': xxd(packed), empty: '' });
  const script = `set -e; for output in other.bin old.cc old.cc empty; do convert a.tflite -o $output --report r.md; done
    convert a.tflite --report r.html; convert a.tflite --report r.html`;
  expect(shell(script).status).toBe(0);
  for (const name of ['other.bin', 'empty']) expect(sameBytes(readFileSync(path(name)), packed)).toBe(true);
  expect(readFileSync(path('old.cc'), 'utf8')).toContain('g_old[]');
});

describe('a file that an output replaces', () => {
  const copiesIn = (folder) => readdirSync(folder).filter((name) => name.endsWith('.bak'));

  test('is kept if it is a float model, as when the arguments are swapped', () => {
    const { run, path, folder } = workspace({ 'a.tflite': digits, 'b.tflite': packed });
    expect(run('-o', 'a.tflite', 'b.tflite')).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('a.tflite held a model that is not packed, so it is kept as a.tflite.bak'),
    });
    expect(copiesIn(folder)).toEqual(['a.tflite.bak']);
    expect(sameBytes(readFileSync(path('a.tflite.bak')), digits)).toBe(true);
  });

  test('is kept each time that someone has added to our header', () => {
    const { shell, path, folder } = workspace();
    const write = 'convert model.tflite --target tflm-xnor -o app.h';
    expect(
      shell(`set -e; ${write}; echo 'int one;' >> app.h; ${write}; echo 'int two;' >> app.h; ${write}`).status,
    ).toBe(0);
    expect(copiesIn(folder)).toEqual(['app.h.2.bak', 'app.h.bak']);
    expect(readFileSync(path('app.h.bak'), 'utf8')).toMatch(/int one;\n$/);
    expect(readFileSync(path('app.h.2.bak'), 'utf8')).toMatch(/int two;\n$/);
  });

  test('is kept beside an older copy, but a script that writes plain models leaves only two', () => {
    const plain = [1, 2, 3, 4].map((seed) =>
      declared([1, 50], (net, x) => net.dense(x, { filter: net.constant([9, 50], (index) => Math.sin(index + seed)) })),
    );
    const { shell, path, folder } = workspace({ ...plain });
    expect(shell('set -e; for model in 0 1 2 3 3; do convert $model -o out.tflite; done').status).toBe(0);
    expect(copiesIn(folder)).toEqual(['out.tflite.bak', 'out.tflite.last.bak']);
    const kept = copiesIn(folder).map((name) => plain.findIndex((bytes) => sameBytes(readFileSync(path(name)), bytes)));
    expect(kept).toEqual([0, 2]);
  });

  test('is kept if it cannot be read, as an encrypted model cannot, and only once', () => {
    const encrypted = digits.map((byte) => byte ^ 0x5a);
    const { shell, path, folder } = workspace({ 'model.tflite': digits, encrypted });
    expect(
      shell('set -e; for run in 1 2; do cp encrypted o.tflite; convert model.tflite -o o.tflite; done').status,
    ).toBe(0);
    expect(copiesIn(folder)).toEqual(['o.tflite.bak']);
    expect(sameBytes(readFileSync(path('o.tflite.bak')), encrypted)).toBe(true);
  });

  test('is not kept if it is our own result, whatever has changed since', () => {
    const { shell, folder } = workspace();
    const script =
      'for target in tflm tflm-xnor; do for out in o.tflite o.h o.cc; do convert model.tflite --target $target -o $out; done; done';
    expect(shell(`set -e; ${script}`).status).toBe(0);
    expect(copiesIn(folder)).toEqual([]);
  });
});

test("--check takes a header without the firmware's setup, as earlier releases wrote it", () => {
  const { shell } = workspace();
  const write = 'convert model.tflite --target tflm -o m.h';
  expect(
    shell(`set -e; ${write}; head -n $(grep -n '_len =' m.h | cut -d: -f1) m.h > short; mv short m.h; ${write} --check`)
      .status,
  ).toBe(0);
  expect(shell(`echo >> m.h; ${write} --check`).status).toBe(1);
});

test('a second name that does not exist gets a hint at -o', () => {
  expect(workspace().run('model.tflite', 'out.tflite')).toMatchObject({
    status: 3,
    stderr: expect.stringContaining('tflite-bitpack model.tflite -o out.tflite'),
  });
});

test('"help" and "convert" are commands, unless a folder has the name', () => {
  const { run } = workspace();
  expect(run('help', 'verify')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Usage: \S+ verify.*Examples/s),
  });
  expect(run('convert', 'model.tflite', '--dry-run').status).toBe(0);
  const { models } = JSON.parse(workspace({ 'help/m.tflite': digits }).run('help', '--json').stdout);
  expect(models).toMatchObject([{ input: 'help/m.tflite', written: true }]);
});

test('a C array for a target that TFLite Micro cannot load gets a warning', () => {
  const { run } = workspace();
  expect(run('model.tflite', '-o', 'model.h')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^warning: .*cannot load.*--target tflm or --target tflm-xnor/),
  });
  expect(run('model.tflite', '-o', 'model.h', '--target', 'tflm', '--prefer', 'balanced').stderr).toBe('');
});

test('--input gives --verify its arrays, also as a shell expands them', () => {
  const { run } = workspace({ 'model.tflite': digits, 'a.npy': array, 'b.npy': array });
  const { models } = JSON.parse(run('--verify', '--input', 'a.npy', 'b.npy', 'model.tflite', '--json').stdout);
  expect(models).toMatchObject([{ written: true, verification: { passed: true, samples: 2 } }]);
  expect(withEachInputFlagged(['--input', 'x.bin', 'model.bin'])).toEqual(['--input', 'x.bin', 'model.bin']);
});
