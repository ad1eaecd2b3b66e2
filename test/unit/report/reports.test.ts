import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { weightStatistics } from '../../../src/analysis/weight-statistics.js';
import { workspace } from '../../support/cli.js';
import { fixture } from '../../support/files.js';
import { declared } from '../../support/net.js';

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
  expect(page).toMatch(/2 of 30 channels dead.*head.*ordinary float/s);
  expect(page).not.toMatch(/src=|href=|url\(|<script/);
});

test('every report carries the caveats that the terminal shows', () => {
  const { run, path } = workspace({
    'm.tflite': fixture('digits'),
    'x.bin': Uint8Array.from({ length: 784 }, (_, at) => at * 37),
  });
  const flags = ['--target', 'lce', '--verify', '--input', 'x.bin', '--exclude', 'typo', '-o', 'm.h'];
  const [text, json] = [
    run('m.tflite', ...flags, '--report', 'r.md'),
    run('m.tflite', ...flags, '--report', 'r.html', '--json'),
  ];
  const { notes } = JSON.parse(json.stdout).models[0].verification;
  expect(notes).toEqual(
    expect.arrayContaining([expect.stringContaining('unpacked'), expect.stringContaining('as raw uint8')]),
  );
  const words = (shown) => shown.replace(/&#?\w+;|[^a-z]/gi, '');
  for (const shown of [
    text.stdout + text.stderr,
    ...['r.md', 'r.html'].map((name) => readFileSync(path(name), 'utf8')),
  ])
    for (const caveat of [...notes, '"typo" matches no tensor', 'TFLite Micro cannot load', 'input is not binarized'])
      expect(words(shown)).toContain(words(caveat));
});

test('a report of several models opens with who passed, and can be written again', () => {
  const { run, path } = workspace({ 'a.tflite': withDeadChannels, 'b.tflite': fixture('digits'), 'c.tflite': 'oops' });
  const [markdown, html] = ['r.md', 'r.html', 'r.md', 'r.html'].map((report) => {
    const { status, stdout } = run('.', '--max-size', '10kB', '--dry-run', '--report', report);
    expect([status, stdout.split('\n').at(-2)]).toEqual([3, '2 of 3 models failed.']);
    return readFileSync(path(report), 'utf8');
  });
  expect(markdown.split('\n').slice(2, 9)).toEqual([
    '## 2 of 3 models failed',
    '',
    '| result | model | before | after | change | remark |',
    '| --- | --- | --- | --- | --- | --- |',
    expect.stringMatching(/^\| pass \| a.tflite /),
    expect.stringMatching(/^\| FAIL \| b.tflite \| 381&nbsp;kB .*--max-size/),
    expect.stringMatching(/^\| FAIL \| c.tflite .*not a TFLite model/),
  ]);
  expect(html).toMatch(
    /<\/h1>\n<section><h2>2 of 3 models failed.*pass.*a.tflite.*FAIL.*FAIL.*?<section id="model-0">/s,
  );
});
