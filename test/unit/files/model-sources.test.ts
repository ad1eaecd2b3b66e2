import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { fromCArray, toCArray } from '../../../src/files/c-array.js';
import { convert, unpack } from '../../../src/index.js';
import { workspace } from '../../support/cli.js';
import { errorOf, sameBytes } from '../../support/models.js';
import { declared } from '../../support/net.js';
import { xxd } from '../../support/xxd.js';

const model = declared([1, 64], (net, x) => net.dense(x, { channels: 32 }));
const packed = convert(model).bytes;
const source = xxd(model);

describe('a model in a C array', () => {
  const listed = (spell) => `{${Array.from(model, spell).join(',')}}`;

  test.each([
    ['xxd -i', source],
    ['xxd -i from a pipe', source.slice(source.indexOf('{') + 2, source.indexOf('}'))],
    ['ours', toCArray(model, 'model.cc')],
    ["PowerShell's UTF-16", Buffer.from(`\ufeff${source.replaceAll('\n', '\r\n')}`, 'utf16le')],
    [
      'with comments in a code page',
      Buffer.from(`/* Zoë { 1, 2 */\n${source.replace(',\n', ', // 0x99,\n')}`, 'latin1'),
    ],
    ['in a namespace, after another array', `namespace m { const int shape[] = {1, 64};\n${source}}`],
    ['without leading zeros', `uint8_t m[${model.length}] = ${listed((byte) => `0x${byte.toString(16)}`)};`],
    ['signed and decimal', `int8_t m[] = ${listed((byte) => (byte << 24) >> 24)};`],
    ['one string', `const char m[] = "${Array.from(model, (byte) => `\\x${byte.toString(16)}`).join('')}";`],
    [
      'strings that follow each other, with letters, octal escapes and comments',
      `#include "m.h"\nconst char m[] =\n${Array.from(model, (byte) => (/[A-Z/]/.test(String.fromCharCode(byte)) ? `"${String.fromCharCode(byte)}"` : `"\\${byte.toString(8)}" // "x"\n`)).join(' ')};`,
    ],
    [
      'strings of a macro, with a prefix',
      `#define M \\\r\n${Array.from(model, (byte) => `u8"\\${byte.toString(8)}"`).join(' \\\r\n')}`,
    ],
    [
      'a string that is continued',
      `char q = '"', m[] = "${Array.from(model, (byte) => `\\${byte.toString(8)}`).join('\\\r\n')}";`,
    ],
    ['octal', `char m[] = ${listed((byte) => `0${byte.toString(8)}`)};`],
  ])('%s', (_, text) => {
    expect(sameBytes(fromCArray(Buffer.from(text)), model)).toBe(true);
  });

  test.each([
    [/ends inside the array/, source.slice(0, source.indexOf('}'))],
    [/"0x100" on line 3 is not a byte/, source.replace(/,\n {2}0x../, ',\n  0x100')],
    [/on line 3 is not a byte followed by a comma/, source.replace(/(,\n {2}0x..),/, '$1')],
    [/holds 2 models/, source + source],
    [/name the file that defines the array/, 'extern const unsigned char g_model[];\n'],
    [/none of its arrays is a TFLite model/, xxd(Buffer.from('no model at all'))],
  ])('is refused: %s', (message, text) => {
    expect(errorOf(() => fromCArray(Buffer.from(text)))).toMatchObject({
      code: 'NOT_TFLITE',
      message: expect.stringMatching(message),
    });
  });

  test('may be one string of many megabytes', () => {
    const opening = Array.from(model, (byte) => `\\x${byte.toString(16)}`).join('');
    const text = `char m[] = "${opening}${'\\0'.repeat(6e6)}";`;
    expect(fromCArray(Buffer.from(text)).length).toBe(model.length + 6e6);
  });

  test('goes through every command', () => {
    const { shell, path } = workspace({ 'model.cc': source });
    const script = 'convert model.cc && convert inspect model.cc && convert verify model.cc model.packed.tflite';
    expect(shell(script).status).toBe(0);
    expect(sameBytes(readFileSync(path('model.packed.tflite')), packed)).toBe(true);
  });
});

test('"-" is stdin and stdout, and the text then goes to stderr', () => {
  const { shell, path, folder } = workspace({ m: model });
  const script = 'set -o pipefail; convert - < m | tee a | convert unpack - > b && convert m -o - > c';
  expect(shell(script)).toMatchObject({
    status: 0,
    stdout: '',
    stderr: expect.stringMatching(/: stdin\nWrote to stdout/),
  });
  const expected = { a: packed, b: unpack(packed).bytes, c: packed };
  for (const [name, bytes] of Object.entries(expected)) expect(sameBytes(readFileSync(path(name)), bytes)).toBe(true);
  expect(readdirSync(folder).sort()).toEqual(['a', 'b', 'c', 'm']);
  expect(JSON.parse(shell('convert inspect - --json < a').stdout).bytes).toBe(packed.length);
});

test('a folder gives its .lite models, and a quoted glob mirrors the tree below its fixed part', () => {
  const { run, path } = workspace({
    'in/a/m.tflite': model,
    'in/b/m.tflite': model,
    'in/b/m.packed.tflite': packed,
    'in/old.lite': model,
    'in/notes.lite': 'no model',
    'odd [1].tflite': model,
  });
  const inputsOf = (...args) => JSON.parse(run(...args, '--json').stdout).models.map(({ input }) => input);
  expect(inputsOf('in', '--dry-run')).toEqual(['in/a/m.tflite', 'in/b/m.tflite', 'in/old.lite']);
  expect(inputsOf('in/**/*.tflite', '-o', 'out')).toEqual(['in/a/m.tflite', 'in/b/m.tflite']);
  expect(readdirSync(path('out/b'))).toEqual(['m.packed.tflite']);
  expect(inputsOf('odd [1].tflite')).toEqual(['odd [1].tflite']);
  expect(run('in/*.onnx')).toMatchObject({ status: 3, stderr: expect.stringContaining('No file matches') });
});
