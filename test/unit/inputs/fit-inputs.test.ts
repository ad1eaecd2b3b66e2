import { zipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { readModel } from '../../../src/index.js';
import { fitInputs } from '../../../src/inputs/fit-inputs.js';
import { readInputs } from '../../../src/inputs/read-inputs.js';
import { workspace } from '../../support/cli.js';
import { Net } from '../../support/net.js';
import { npy } from '../../support/npy.js';

function modelTaking(...shapes) {
  const net = new Net();
  return readModel(net.build(...shapes.map((shape) => net.op('RELU', [net.input(shape)]))));
}

/** The values of each run, with those of all inputs in one list. */
async function fit(model, files, sources = Object.keys(files)) {
  const { path } = workspace(files);
  const arrays = await readInputs(sources.map((source) => (typeof source === 'string' ? path(source) : source)));
  const { samples, notes } = fitInputs(model, model.subgraphs[0].inputs, arrays);
  return { runs: samples.map((sample) => sample.flatMap((values) => [...values])), notes };
}

const image = modelTaking([1, 2, 3, 1]);
const [first, second] = [
  [1, 2, 3, 4, 5, 6],
  [7, 8, 9, 10, 11, 200],
];
const both = [...first, ...second];
const floats = (shape, values) => npy('<f4', shape, Float32Array.from(values));
const bytesOf = (values) => new Uint8Array(Float32Array.from(values).buffer);
const labels = npy('<i4', [2], Int32Array.of(3, 4));

describe('two inputs of the shape [1, 2, 3, 1]', () => {
  test.each([
    ['without the axes of 1', { 'x.npy': floats([2, 2, 3], both) }],
    ['as uint8', { 'x.npy': npy('|u1', [2, 2, 3, 1], Uint8Array.from(both)) }],
    ['in two files', { 'a.npy': floats([2, 3], first), 'b.npy': floats([1, 2, 3], second) }],
    [
      'in an .npz beside labels',
      {
        'x.npz': zipSync({
          'y.npy': labels,
          'x.npy': floats([2, 2, 3], both),
          'names.npy': npy('<U1', [1], Int32Array.of(65)),
        }),
      },
    ],
    ['as raw floats', { 'x.bin': bytesOf(both) }],
    ['as raw bytes', { x: Uint8Array.from(both) }],
    ['as a row each', { 'x.csv': `${first}\n${second}\n` }],
    ['as a column', { 'x.csv': both.join('\r\n') }],
    ['as rows of pixels', { 'x.txt': '# pixels\n1.0e+00 2  3\n4 5 6\n7 8 9\n10 11 200\n' }],
    ['from pandas', { 'x.csv': `,0,1,2,3,4,5\n0,${first}\n1,${second}\n` }],
    ['between names and labels', { 'x.csv': `file,a,b,c,d,e,f,class\none.wav,${first},cat\ntwo.wav,${second},dog\n` }],
    ['from pandas, without the index', { 'x.csv': `0,1,2,3,4,5\n${first}\n${second}\n` }],
    [
      'from a German spreadsheet',
      {
        'x.csv': Buffer.from('sep=;\nMaße 2024\n\na;b;c;\n1,0;2;"3";\n4;5;6;\n;;;\n7;8;9;\n10;11;200,00;\n', 'latin1'),
      },
    ],
    ['with tabs, in UTF-16', { 'x.txt': Buffer.from(`\ufeff${first.join('\t')}\r\n${second.join('\t')}`, 'utf16le') }],
  ])('%s', async (_, files) => {
    expect((await fit(image, files)).runs).toEqual([first, second]);
  });

  test.each([['in'], ['in/*.npy']])('from %s, in the order of their numbers', async (source) => {
    const files = { 'in/10.npy': floats([2, 3], second), 'in/9.npy': floats([2, 3], first), 'in/labels.txt': 'cat' };
    expect((await fit(image, files, [source])).runs).toEqual([first, second]);
  });

  test.each([Float32Array, Float64Array, Int16Array, Uint8ClampedArray, Uint8Array])('in a %o', async (Type) => {
    expect((await fit(image, {}, [Type.from(both)])).runs).toEqual([first, second]);
  });
});

test('raw pixels that would also fill a float input are told from floats, and a note says which', async () => {
  const pixels = Uint8Array.from({ length: 24 }, (_, index) => 230 + index);
  const { runs, notes } = await fit(image, { 'x.raw': pixels });
  expect(runs.flat()).toEqual([...pixels]);
  expect(notes).toEqual([expect.stringContaining('as raw uint8'), expect.stringContaining('without scaling')]);
});

describe('a note says what was read', () => {
  const three = modelTaking([1, 3]);
  const rows = [
    [0.5, -0.25, 1],
    [0.75, 0, 2.5],
  ];
  const doubles = (values) => new Uint8Array(Float64Array.from(values).buffer);

  test.each([
    [
      "pandas' own header of three columns",
      { 'x.csv': `0,1,2\n${rows.join('\n')}` },
      'lines 2 to 3, columns 1 to 3, as numbers in text',
    ],
    [
      'an index with a name',
      { 'x.csv': `id,a,b,c\n0,${rows[0]}\n1,${rows[1]}` },
      'lines 2 to 3, columns 2 to 4, as numbers in text',
    ],
    ["NumPy's raw float64", { 'x.bin': doubles(rows.flat()) }, 'as raw float64'],
    ['raw float32', { 'x.bin': bytesOf(rows.flat()) }, 'as raw float32'],
    [
      'features beside one-hot labels of their shape',
      { 'x.npz': zipSync({ 'classes.npy': floats([2, 3], [0, 1, 0, 1, 0, 0]), 'a.npy': floats([2, 3], rows.flat()) }) },
      'the array "a", as float32',
    ],
  ])('of %s', async (_, files, reading) => {
    const { runs, notes } = await fit(three, files);
    expect(runs).toEqual(rows);
    expect(notes.map((note) => note.replace(/ from \S+/, ''))).toEqual([`Read 2 inputs for "input_1" ${reading}.`]);
  });

  test('of whole numbers that begin with 0, 1, 2, which are all data', async () => {
    const { runs, notes } = await fit(three, { 'x.csv': '0,1,2\n1,5,3' });
    expect(runs).toHaveLength(2);
    expect(notes[0]).toContain('lines 1 to 2, columns 1 to 3');
  });

  test('of raw float64 that no float32 holds', async () => {
    const values = Array.from({ length: 30 }, (_, index) => Math.sin(index + 1));
    expect((await fit(three, { 'x.bin': doubles(values) })).runs.flat()).toEqual(values);
  });
});

test.each([
  ['a folder for each', { 'a/0.csv': '1,2', 'a/1.csv': '4,5', 'b/0.csv': '3', 'b/1.csv': '6' }, ['a', 'b']],
  ['files in turn', { 'in/0a.csv': '1,2', 'in/0b.csv': '3', 'in/1a.csv': '4,5', 'in/1b.csv': '6' }, ['in']],
  [
    'an .npz by name',
    {
      x: zipSync({ 'input_2.npy': floats([2], [3, 6]), 'y.npy': labels, 'input_1.npy': floats([2, 2], [1, 2, 4, 5]) }),
    },
    ['x'],
  ],
  [
    'an .npz in order',
    { x: zipSync({ 'arr_0.npy': floats([2, 2], [1, 2, 4, 5]), 'arr_1.npy': floats([2], [3, 6]) }) },
    ['x'],
  ],
])('a model with two inputs takes %s', async (_, files, sources) => {
  expect((await fit(modelTaking([1, 2], [1, 1]), files, sources)).runs).toEqual([
    [1, 2, 3],
    [4, 5, 6],
  ]);
});

test.each([
  [
    /is an image.*\[1, 2, 3, 1\].*convert\("L"\)\.resize\(\(3, 2\)\)/,
    { 'cat.png': Buffer.from('\x89PNG\r\n\x1a\n', 'latin1') },
  ],
  [/but it has the shape \[3, 2\]/, { 'x.npy': floats([3, 2], first) }],
  [/1 row of 7 values; leave out the column of labels/, { 'x.csv': `9,${first}` }],
  [/6 rows of 2 values/, { 'x.csv': '0,5\n'.repeat(6) }],
  [/"5x" is not a number on line 1/, { 'x.csv': `1,2,3,4,5x,6\n${second}` }],
  [/"#DIV\/0!" is not a number on line 2/, { 'x.csv': `${first}\n#DIV/0!,2,3,4,5,6` }],
  [/a cell is empty on line 2/, { 'x.csv': `${first}\n1,2,,4,5,6` }],
  [/6 on line 1, 2 on line 3/, { 'x.csv': `${first}\n\n1,2\n${second}` }],
  [/"1,234" on line 1 may mark decimals or thousands/, { 'x.csv': '1,234;2;3;4;5;6' }],
  [/7 bytes do not fit "input_1", which takes 24 bytes of float32 or 6 bytes of uint8/, { 'x.bin': new Uint8Array(7) }],
  [/it has only "y" \[2\], "z" \[2\]/, { 'x.npz': zipSync({ 'y.npy': labels, 'z.npy': labels }) }],
  [/no array named "input_1"/, { 'x.json': `{"image": [${first}]}` }],
])('is refused: %s', (message, files) =>
  expect(fit(image, files)).rejects.toMatchObject({ code: 'INVALID_INPUT', message: expect.stringMatching(message) }),
);

test('channels on the wrong side get the call that moves them', () =>
  expect(fit(modelTaking([1, 2, 2, 3]), { 'x.npy': floats([3, 2, 2], both) })).rejects.toThrow(
    /moveaxis\(x, -3, -1\)/,
  ));
