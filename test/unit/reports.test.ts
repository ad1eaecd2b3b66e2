import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { weightStatistics } from '../../src/analysis/weight-statistics.js';
import { workspace } from '../support/cli.js';
import { fixture, root } from '../support/files.js';
import { declared } from '../support/net.js';

/** Channel 0 is all +1, channel 1 all zero, and the rest half and half. */
const weight = (index) => [1, 0][Math.floor(index / 100)] ?? (-1) ** index;
const withDeadChannels = declared([1, 100], (net, x) => {
  const hidden = net.dense(x, { filter: net.constant([30, 100], weight, { name: 'binary' }) });
  return net.dense(hidden, { filter: net.constant([5, 30], Math.sin, { name: 'head' }) });
});

test('the statistics count values, shares of +1 and dead channels', () => {
  const { values, shares, deadChannels } = weightStatistics(withDeadChannels).get('0 binary');
  expect([values[0], values[20], values[40]]).toEqual([1400, 100, 1500]);
  expect([shares[0], shares[10], shares[20], deadChannels]).toEqual([1, 28, 1, 2]);
});

test('the page has bars, histograms and reasons, and loads nothing', () => {
  const { run, path } = workspace({ 'm.tflite': withDeadChannels });
  run('m.tflite', '--report', 'r.html');
  const page = readFileSync(path('r.html'), 'utf8');
  expect([page.match(/<svg/g).length, page.match(/class="size"/g).length]).toEqual([4, 4]);
  expect(page).toMatch(/2 of 30 channels dead.*head.*full precision/s);
  expect(page).not.toMatch(/src=|href=|url\(|<script/);
});

test('the action passes its inputs on, fails with a gate, and adds every model to the summary', () => {
  const { folder, path } = workspace({
    'my models/a.tflite': fixture('digits'),
    'b.tflite': withDeadChannels,
    summary: 'before\n',
  });
  const inputs = {
    models: 'my models\nb.tflite\n',
    output: 'out',
    target: 'lce',
    'max-size': '10kB',
    strict: 'true',
    check: '',
  };
  const env = { ...process.env, BITPACK_INPUTS: JSON.stringify(inputs), GITHUB_STEP_SUMMARY: path('summary') };
  expect(spawnSync(process.execPath, [root('scripts/action.mjs')], { cwd: folder, env }).status).toBe(1);
  expect(['a', 'b'].map((name) => existsSync(path(`out/${name}.packed.tflite`)))).toEqual([false, true]);
  expect(readFileSync(path('summary'), 'utf8')).toMatch(
    /^before\n.*a\.tflite.*Failed:\*\* --max-size.*\| XNOR \|.*b\.tflite.*### Not packed/s,
  );
});
