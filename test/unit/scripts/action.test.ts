import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { convert } from '../../../src/index.js';
import { workspace } from '../../support/cli.js';
import { fixture, root } from '../../support/files.js';
import { sameBytes } from '../../support/models.js';
import { declared } from '../../support/net.js';

const small = declared([1, 64], (net, x) => net.dense(x, { channels: 32 }));
const unverifiable = declared([1, 64], (net, x) => net.op('custom:Mine', [net.dense(x, { channels: 32 })]));

function runAction(files, inputs) {
  const { folder, path } = workspace({ ...files, summary: 'before\n' });
  const env = { ...process.env, BITPACK_INPUTS: JSON.stringify(inputs), GITHUB_STEP_SUMMARY: path('summary') };
  const result = spawnSync(process.execPath, [root('scripts/action.mjs')], { cwd: folder, env, encoding: 'utf8' });
  return { ...result, path, summary: readFileSync(path('summary'), 'utf8') };
}

test('it fails with a gate, and adds every model to the summary', () => {
  const { status, path, summary } = runAction(
    { 'my models/a.tflite': fixture('digits'), 'b.tflite': small },
    { models: 'my models\nb.tflite\n', output: 'out', target: 'lce', 'max-size': '10kB', strict: 'true', check: '' },
  );
  expect([status, ...['a', 'b'].map((name) => existsSync(path(`out/${name}.packed.tflite`)))]).toEqual([
    1,
    false,
    true,
  ]);
  expect(summary).toMatch(/^before\n.*a\.tflite.*Failed:\*\* --max-size.*\| XNOR \|.*b\.tflite/s);
});

test('it passes on the options of a conversion', () => {
  const inputs = {
    models: 'm.tflite',
    target: 'tflm',
    snap: 'true',
    strip: 'true',
    prefer: 'speed',
    'max-arena': '200kB',
  };
  const { path } = runAction({ 'm.tflite': fixture('digits') }, inputs);
  const options = { target: 'tflm', snap: true, strip: true, prefer: 'speed', maxArena: 200_000 };
  expect(sameBytes(readFileSync(path('m.packed.tflite')), convert(fixture('digits'), options).bytes)).toBe(true);
});

test.each([
  ['True', false, 1],
  ['', true, 1],
  ['false', true, 0],
  ['ture', false, 2],
])('verify: "%s", over %s in the config, exits with %i', (verify, inConfig, status) => {
  const files = { 'm.tflite': unverifiable, 'c.json': JSON.stringify({ verify: inConfig }) };
  expect(runAction(files, { models: 'm.tflite', config: 'c.json', verify }).status).toBe(status);
});

test("the config's report is written beside the summary", () => {
  const files = { 'm.tflite': small, 'c.json': '{"models": ["m.tflite"], "report": "r.html"}' };
  const { path, summary } = runAction(files, { config: 'c.json' });
  expect(readFileSync(path('r.html'), 'utf8')).toContain('<h2>m.tflite</h2>');
  expect(summary).toContain('## m.tflite');
});

test('action.yml declares each input that the script reads', () => {
  const declaredInputs = [...readFileSync(root('action.yml'), 'utf8').matchAll(/^ {2}([\w-]+):$/gm)].map(
    ([, name]) => name,
  );
  const lists = readFileSync(root('scripts/action.mjs'), 'utf8').match(/(?<=(VALUES|SWITCHES) = |linesOf\().*/g);
  const read = lists.join().match(/(?<=')[a-z-]+(?=')/g);
  expect(read.sort()).toEqual(declaredInputs.filter((name) => name !== 'steps').sort());
});
