import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { convert, unpack } from '../../../src/index.js';
import { workspace } from '../../support/cli.js';
import { fixture } from '../../support/files.js';
import { sameBytes } from '../../support/models.js';
import { declared } from '../../support/net.js';

const digits = fixture('digits');
const plain = declared([1, 50], (net, x) =>
  net.dense(x, { filter: net.constant([9, 50], (index) => Math.sin(index), { name: 'head' }) }),
);

describe('convert', () => {
  test('writes model.packed.tflite, and says what it did', () => {
    const { run, path } = workspace();
    const { status, stdout, stderr } = run('model.tflite');
    expect([status, stderr]).toEqual([0, '']);
    expect(stdout).toMatch(/64×576 +147 kB.*batch_normalization_8/);
    expect(stdout).toMatch(
      /^381 kB → .*\nWrote model.packed.tflite.*Time .*RAM .*Tip .*Runs on +LiteRT.*Next .*Packed 5/s,
    );
    expect(sameBytes(readFileSync(path('model.packed.tflite')), convert(digits).bytes)).toBe(true);
  });

  test('--json has the fields of the interface, and nothing else is on stdout', () => {
    const { models } = JSON.parse(
      workspace().run('model.tflite', '--json', '--target', 'lce', '--exclude', '*_9/*', '-o', 'out.tflite').stdout,
    );
    expect(models).toEqual([
      expect.objectContaining({
        input: 'model.tflite',
        output: 'out.tflite',
        target: 'lce',
        bytesBefore: digits.length,
      }),
    ]);
    expect(models[0].packed).toHaveLength(4);
    expect(models[0].skipped).toEqual([
      expect.objectContaining({ name: expect.stringContaining('_9/'), reason: expect.stringContaining('excluded') }),
    ]);
  });

  test('with nothing to pack, the output is the input, and a line says why', () => {
    const { run, path } = workspace({ 'model.tflite': plain });
    expect(run('model.tflite')).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/nothing to pack.*Not packed +head \(1.8 kB\): ordinary float/s),
    });
    expect(sameBytes(readFileSync(path('model.packed.tflite')), plain)).toBe(true);
  });

  test.each([
    [[], 2, /Name a model/],
    [['model.tflite', '--taget', 'lce'], 2, /--target/],
    [['model.tflite', '--target', 'gpu'], 2, /portable, lce, litert-xnor, tflm/],
    [['model.tflite', '--packed', 'bits'], 2, /name=count/],
    [['model.tflite', '--max-size', 'big'], 2, /not a size/],
    [['model.tflite', '--report', 'report.pdf'], 2, /\.html or \.md/],
    [['model.tflite', '--config', 'none.json'], 2, /none\.json cannot be read/],
    [['verify', 'model.tflite'], 2, /missing required argument/],
    [['missing.tflite'], 3, /missing\.tflite: .*no such file/],
    [['cut.tflite'], 3, /cut\.tflite: .*truncated/],
    [['inspect', 'cut.tflite'], 3, /cut\.tflite: .*truncated/],
    [['unpack', 'saved'], 3, /directory holding a TensorFlow SavedModel/],
    [['verify', 'model.tflite', 'cut.tflite'], 3, /cut\.tflite/],
    [['saved'], 3, /directory/],
    [['model.tflite', '-o', 'no/such/folder.tflite'], 4, /cannot be written/],
  ])('%j exits with %i, one message and no file', (args, status, message) => {
    const { run, folder } = workspace({
      'model.tflite': digits,
      'cut.tflite': digits.subarray(0, 9000),
      'saved/saved_model.pb': '',
    });
    const result = run(...args);
    expect([result.status, result.stdout, result.stderr]).toEqual([status, '', expect.stringMatching(message)]);
    expect(result.stderr).not.toMatch(/^\s+at /m);
    expect(readdirSync(folder).sort()).toEqual(['cut.tflite', 'model.tflite', 'saved']);
  });

  test('--help lists the commands', () => {
    expect(workspace().run('--help')).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/--max-size.*inspect.*unpack.*verify/s),
    });
  });
});

describe('many models', () => {
  test('a folder is mirrored, a bad file does not stop the rest, and earlier outputs are not inputs', () => {
    const { run, path } = workspace({
      'in/a/m.tflite': digits,
      'in/b/m.tflite': plain,
      'in/0.tflite': 'oops',
      'in/old.packed.tflite': digits,
    });
    const { status, stdout } = run('in', '-o', 'out', '--json');
    expect([status, JSON.parse(stdout).models.map(({ error }) => error?.code)]).toEqual([
      3,
      ['NOT_TFLITE', undefined, undefined],
    ]);
    expect(readdirSync(path('out'), { recursive: true }).sort()).toEqual([
      'a',
      'a/m.packed.tflite',
      'b',
      'b/m.packed.tflite',
    ]);
  });

  test('outputs that would collide are refused before anything is written', () => {
    const { run, path } = workspace({ 'a/m.tflite': digits, 'b/m.tflite': plain });
    expect(run('a/m.tflite', 'b/m.tflite', '-o', 'out')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/a\/m\.tflite.*b\/m\.tflite/),
    });
    expect(run('a', 'b', '-o', 'one.tflite').status).toBe(2);
    expect(existsSync(path('out'))).toBe(false);
  });

  test('a shell glob can be run twice', () => {
    const { shell, folder } = workspace();
    expect(shell('convert *.tflite && convert *.tflite').status).toBe(0);
    expect(readdirSync(folder)).toHaveLength(2);
  });

  test('a pattern is named only if it matches in no model', () => {
    const { stderr } = workspace({ 'a.tflite': digits, 'b.tflite': plain }).run(
      '.',
      '--exclude',
      'head',
      '--exclude',
      'typo*',
    );
    expect(stderr).toBe('warning: The pattern "typo*" matches no tensor.\n');
  });
});

describe('gates', () => {
  const size = convert(digits, { prefer: 'size' }).bytes.length;

  test.each([
    [['--max-size', `${size}`], 0, true],
    [['--max-size', `${(size - 100) / 1000}kB`], 1, false],
    [['--max-size', `${size / 1024} KiB`], 0, true],
    [['--strict'], 0, true],
    [['--strict', '--exclude', '*_9/*'], 1, false],
    [['--check'], 1, false],
    [['--dry-run'], 0, false],
  ])('%j exits with %i', (flags, status, isWritten) => {
    const { run, path } = workspace();
    expect([run('model.tflite', ...flags).status, existsSync(path('model.packed.tflite'))]).toEqual([
      status,
      isWritten,
    ]);
  });

  test('the second line tells a dry run, a passed check and a failure apart', () => {
    const { run } = workspace();
    const runs = [['--dry-run'], ['--check'], ['--max-size', '1'], [], ['--check']];
    expect(runs.map((flags) => run('model.tflite', ...flags).stdout.split('\n')[1])).toEqual(
      ['Dry run: would write', 'Failed:', 'Failed, so did not write', 'Wrote', 'Up to date:'].map(
        (opening) => `${opening} model.packed.tflite, for the target portable`,
      ),
    );
  });

  test('--strict fails where nothing was packed', () => {
    expect(workspace({ 'm.tflite': plain }).run('m.tflite', '--strict')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('nothing was packed'),
    });
  });

  test('--check passes on a current file, and fails on another without touching it', () => {
    const { run } = workspace();
    run('model.tflite');
    expect([['--target', 'lce'], []].map((flags) => run('model.tflite', '--check', ...flags).status)).toEqual([1, 0]);
  });
});

describe('--config', () => {
  const text =
    '{\r\n  "models": ["../model.tflite"],\r\n  "output": "é.tflite",\r\n  "target": "lce",\r\n  "author": "Zoë"\r\n}\r\n';

  test.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
    ['UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE without a mark', Buffer.from(text, 'utf16le').swap16()],
  ])('in %s, with paths from its own folder, and flags that win', (_, config) => {
    const { run, path } = workspace({ 'model.tflite': digits, 'ci/config.json': config });
    expect(run('--config', 'ci/config.json', '--target', 'tflm').status).toBe(0);
    expect(sameBytes(readFileSync(path('ci/é.tflite')), convert(digits, { target: 'tflm', author: 'Zoë' }).bytes)).toBe(
      true,
    );
  });

  test.each([
    ['{"max-size": 5}', /unknown key "max-size".*maxSize/],
    ['{"strict": "yes"}', /strict: .*boolean/],
    ['{\n"strict": true,\n}', /not JSON.*on line 3/],
    ['{"maxSize": null}', /maxSize: expected a number of bytes/],
    [Buffer.from('{"author": "Zoë"}', 'latin1'), /save it as UTF-8/],
  ])('%s is refused', (config, message) => {
    const { run } = workspace({ 'model.tflite': digits, 'c.json': config });
    expect(run('model.tflite', '--config', 'c.json')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });
});

describe('inspect and unpack', () => {
  test('inspect shows the three kinds, the header, and what packing would save', () => {
    const { run } = workspace({ 'model.tflite': fixture('digits-int8') });
    expect(run('inspect', 'model.tflite').stdout).toMatch(/convert would save 7\d\.\d kB.*SIGN×8/s);
    run('model.tflite', '--author', 'Us', '--comment', 'Why', '--timestamp', '2026-01-31');
    expect(run('inspect', 'model.packed.tflite').stdout).toMatch(/Author +Us\n +Comment +Why\n +Timestamp +2026-01-31/);
    const { tensors } = JSON.parse(run('inspect', 'model.packed.tflite', '--json').stdout);
    expect(new Set(tensors.map(({ kind }) => kind))).toEqual(new Set(['bitpacked', 'quantized', 'plain']));
  });

  test.each([
    ['signs', [-1, 1]],
    ['a palette', [-0.3, 0, 0.1]],
  ])('--tensor prints the logical values of %s, in every layout', (_, levels) => {
    const rows = Array.from({ length: 9 }, (_, row) =>
      Array.from({ length: 70 }, (_, column) => levels[(row * column + row) % levels.length]),
    );
    const original = declared([1, 70], (net, x) =>
      net.dense(net.binarize(x), { filter: net.constant([9, 70], rows.flat(), { name: 'w' }) }),
    );
    for (const bytes of [
      original,
      ...['portable', 'lce', 'tflm'].map((target) => convert(original, { target }).bytes),
    ]) {
      const printed = JSON.parse(workspace({ m: bytes }).run('inspect', 'm', '--tensor', 'w').stdout);
      expect(printed.map((row) => row.flat(2))).toEqual(rows);
    }
  });

  test('--tensor names a tensor that has no values', () => {
    const { run } = workspace({ m: plain });
    expect(['nope', 'input_1'].map((name) => run('inspect', 'm', '--tensor', name).status)).toEqual([2, 2]);
  });

  test('unpack writes model.unpacked.tflite', () => {
    const { run, path } = workspace({ 'model.tflite': fixture('chain-by-lce') });
    expect(run('unpack', 'model.tflite').stdout).toMatch(/Unpacked +4 weight tensors/);
    expect(sameBytes(readFileSync(path('model.unpacked.tflite')), unpack(fixture('chain-by-lce')).bytes)).toBe(true);
  });
});
