import { afterAll, describe, expect, test } from 'vitest';
import { fixture, saved } from '../support/files.js';
import { convert } from '../support/for-size.js';
import { countOf } from '../support/models.js';
import { declared, RELU6, SAME, VALID } from '../support/net.js';
import { inEveryForm, SPEED_CASES, WINDOW_CASES } from '../unit/passes/speed/write-fast-forms.cases.js';
import { OLD_RELEASES, startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

const RUNTIMES = ['litert', 'litert-builtin', ...OLD_RELEASES];
const forSpeed = (bytes, target = 'portable') => convert(bytes, { target, prefer: 'speed' }).bytes;

/** Expects that nothing goes wrong in any of the `[name, original, converted, settings]`. */
async function expectSame(runtime, cases) {
  const jobs = cases.map(([, original, converted, settings]) => ({
    original: saved(original),
    converted: saved(converted),
    ...settings,
  }));
  const { mismatches } = await runtimes.ask({ do: 'fast_forms.mismatches', runtime, cases: jobs });
  expect(cases.map(([name], index) => [name, mismatches[index]])).toEqual(cases.map(([name]) => [name, null]));
}

describe('before and after a resize', () => {
  const forms = Object.entries(WINDOW_CASES).flatMap(([name, { model }]) => {
    const original = model();
    const anySize = [`${name}, line by line`, original, inEveryForm(original, false).bytes, { resize: [[2, 9, 16]] }];
    return [
      [name, original, inEveryForm(original).bytes, { resize: [[3]] }],
      ...(/×|stride/.test(name) ? [anySize] : []),
    ];
  });
  const models = Object.entries(SPEED_CASES).flatMap(([name, { model, resize, signatures = [undefined] }]) => {
    const original = model();
    return signatures.map((signature) => [name, original, forSpeed(original), { resize, signature }]);
  });

  test.each(RUNTIMES)('every form of a product computes what its layer does, on %s', (runtime) =>
    expectSame(runtime, forms),
  );

  test.each(RUNTIMES)('what --prefer speed writes is right on %s', (runtime) => expectSame(runtime, models));

  test.each(RUNTIMES)('both are right with two threads on %s', (runtime) => {
    const cases = [forms[0], ...models.filter(([, , , { resize }]) => resize).slice(0, 5)];
    return expectSame(
      runtime,
      cases.map((each) => each.with(3, { ...each[3], threads: 2 })),
    );
  });
});

describe('with --prefer speed', () => {
  test.each(['lce', 'lce-indirect'])('a large filter is expanded once on %s', async (runtime) => {
    const original = declared([1, 1024], (net, x) => net.dense(x, { channels: 300 }));
    const converted = forSpeed(original, 'lce');
    expect(countOf(converted, 'READ_VARIABLE')).toBe(1);
    expect(await runtimes.compare([original, 'litert'], [converted, runtime], { count: 3 })).toMatchObject({ same: 1 });
  });

  test('a binary network is one delegated part, and reads its filters in place', async () => {
    const path = saved(forSpeed(SPEED_CASES['a stated image size that nothing relies on'].model()));
    expect(await runtimes.ask({ do: 'fast_forms.delegation', path })).toEqual({ parts: 1, copies: 0 });
  });

  test('a layer that XNNPACK leaves makes it copy no other filter', async () => {
    const path = saved(forSpeed(SPEED_CASES['a layer between two that XNNPACK leaves'].model()));
    expect(await runtimes.ask({ do: 'fast_forms.delegation', path })).toMatchObject({ copies: 1 });
  });

  test.each(RUNTIMES)('a classifier takes each image size that pools to the same features, on %s', (runtime) =>
    expectSame(runtime, [['digits', fixture('digits'), forSpeed(fixture('digits')), { resize: [[1, 29, 29]] }]]),
  );

  test("sums in int8 run on LiteRT's reference kernels", () => {
    const original = SPEED_CASES['sums of signs that lie on their thresholds'].model();
    return expectSame('litert-reference', [['sums', original, forSpeed(original), {}]]);
  });

  test.each([SAME, VALID])('an infinity before a stride is clamped as it was, with padding %i', async (padding) => {
    const original = declared([1, 17, 17, 16], (net, x) =>
      net.conv(x, { channels: 64, stride: [2, 2], padding, activation: RELU6 }),
    );
    const converted = forSpeed(original);
    expect(countOf(converted, 'BATCH_MATMUL')).toBe(Number(padding === VALID));
    const values = Array.from({ length: 17 * 17 * 16 }, (_, index) => (index === 2345 ? '-inf' : '0.5'));
    const outputsOf = (bytes) =>
      runtimes.ask({ do: 'fast_forms.outputs_for', model: [saved(bytes), 'litert'], values });
    expect(await outputsOf(converted)).toEqual(await outputsOf(original));
  });
});

describe('a binarization', () => {
  const values = ['0', '-0', '1.2e-38', '-1.2e-38', '1e-40', '-1e-40', '0.99', '-0.99', '1', '-1', '3e38', '-3e38'];

  async function expectSameSigns(source, floors, inputs, on) {
    const original = declared([1, 4, 4, 32], (net, x) => {
      const signs = net.binarize(source(net, x));
      return [signs, net.conv(signs, { channels: 64, padding: SAME })];
    });
    const converted = forSpeed(original);
    expect(countOf(converted, 'FLOOR')).toBe(floors);
    for (const runtime of on) {
      const signsOf = (bytes) =>
        runtimes.ask({ do: 'fast_forms.outputs_for', model: [saved(bytes), runtime], values: inputs });
      expect(await signsOf(converted), runtime).toEqual(await signsOf(original));
    }
  }
  const doubled = (net, x) => net.op('ADD', [x, net.pool(x, { size: [1, 1] })]);

  test('of computed values keeps the signs of zeros, tiny values and infinities', () =>
    expectSameSigns(doubled, 1, [...values, 'inf', '-inf'], RUNTIMES));

  test('passes NaN on, as SIGN does on LiteRT', () => expectSameSigns(doubled, 1, ['nan', '1'], RUNTIMES.slice(0, 2)));

  test('of an input stays SIGN, which alone sees the sign of a subnormal number', () =>
    expectSameSigns((net, x) => net.pool(x, { size: [1, 2], stride: [1, 1] }), 0, ['-1e-40'], RUNTIMES));
});
