import { expect, test } from 'vitest';
import { shortNames, wrapped } from '../../../src/report/layout.js';
import { TARGET_NAMES } from '../../../src/targets.js';
import { workspace } from '../../support/cli.js';
import { fixture } from '../../support/files.js';
import { declared } from '../../support/net.js';

test('every command fits 80 columns', () => {
  const { shell } = workspace({ 'model.tflite': fixture('digits') });
  const commands = [
    ...['', 'inspect', 'unpack', 'verify'].map((topic) => `help ${topic}`),
    ...TARGET_NAMES.map((target) => `model.tflite --target ${target}`),
    'inspect model.packed.tflite',
    'unpack model.packed.tflite',
    'verify model.tflite model.packed.tflite',
  ];
  const { status, stdout } = shell(commands.map((args) => `convert ${args}`).join(' && '));
  expect([status, stdout.split('\n').filter((line) => line.length > 80)]).toEqual([0, []]);
});

test('an ordinary model of many layers gets a few lines, and a pointer to what would help', () => {
  const ordinary = declared([1, 64], (net, input) => {
    let x = input;
    for (let layer = 0; layer < 40; layer++)
      x = net.dense(x, {
        filter: net.constant([64, 64], (index) => Math.sin(index + layer), { name: `layer${layer}` }),
      });
    return x;
  });
  const { stdout } = workspace({ 'm.tflite': ordinary }).run('m.tflite');
  expect(stdout).toMatch(
    /cluster.*docs\/guides\/exporting\.md.*Not packed +40 tensors \(655 kB\), such as layer0: ordinary\s+float/s,
  );
  expect(stdout.split('\n').length).toBeLessThan(16);
});

test('long names keep the part that tells them apart', () => {
  const path = 'model/encoder/with/a/long/path';
  const ending = '/attention/output/dense/MatMul';
  expect(shortNames([`${path}/conv_1`, `${path}/block_1${ending}`, `${path}/block_2${ending}`, 'head'], 16)).toEqual([
    '…ong/path/conv_1',
    '…th/block_1/att…',
    '…th/block_2/att…',
    'head',
  ]);
});

const exported = (block, leaf) =>
  `a.Net/b.c.Encoder_encoder/b.c.Block_${block}/torch.nn.LayerNorm_norm;;a.Net/b.c.Encoder_encoder/b.c.Block_${block}/torch.nn.Linear_${leaf};`;

test("PyTorch's names become paths of attributes, and stay apart", () => {
  expect(shortNames([exported(0, 'q_proj'), `${exported(0, 'q_proj')}1`, exported(11, 'fc1'), 'a/b;c/d;1'])).toEqual([
    'encoder.0.q_proj',
    'encoder.0.q_proj (2)',
    'encoder.11.fc1',
    'a/b;c/d;1',
  ]);
});

test('a class declared in a function is read too, and a place in a Sequential keeps its class', () => {
  const names = ['main.make.<locals>.Net/torch.nn.Linear_fc;', 'torch.nn.Sequential/torch.nn.Conv2d_0;1'];
  expect(shortNames(names)).toEqual(['fc', '0 (Conv2d)']);
});

test('like layers of a deep model share a row', () => {
  const deep = declared([1, 64], (net, x) =>
    Array.from({ length: 100 }).reduce(
      (y, _, at) => net.dense(y, { channels: 64, name: exported(at >> 1, at % 2 ? 'up' : 'down') }),
      x,
    ),
  );
  const { stdout } = workspace({ 'm.tflite': deep }).run('m.tflite');
  expect(stdout).toMatch(/\n +50 +1 +64×64 +819 kB .* encoder\.0-49\.down\n +50 .* encoder\.0-49\.up\n/);
});

test("wrapping does not put a CI runner's command at the start of a line", () => {
  const lines = wrapped('  Note ', `${'x'.repeat(30)} ::error::no`, 40);
  expect(lines).toEqual([`  Note ${'x'.repeat(30)}`, '       \\u003a:error::no']);
});
