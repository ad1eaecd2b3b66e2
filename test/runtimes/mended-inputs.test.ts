/** Models that LiteRT, or an older release of it, refuses or gets wrong as they are. */
import { afterAll, describe, expect, test } from 'vitest';
import { unpack } from '../../src/index.js';
import { convert } from '../support/for-size.js';
import { edited, operatorsOf } from '../support/models.js';
import { declared, RELU } from '../support/net.js';
import { layerProbes } from './probes/layer-probes.js';
import { buildProbe } from './probes/operand.js';
import { OLD_RELEASES, startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

const layer = (kind, data, weights) =>
  [...layerProbes()].find(
    (probe) => probe.kind === kind && `${probe.inputs[0].type} ${probe.inputs[1].type}` === `${data} ${weights}`,
  );

/** Expects that LiteRT refuses `broken`, and runs what each target makes of it as it runs `sound`. */
async function expectMended(sound, broken, slack = 0) {
  await expect(runtimes.compare([sound, 'litert'], [broken, 'litert'], { count: 1 })).rejects.toThrow();
  const results = { unpacked: [unpack(broken).bytes, 'litert'] };
  for (const [target, runtime] of [
    ['portable', 'litert'],
    ['lce', 'lce'],
    ['tflm', 'tflm'],
  ]) {
    const { bytes, report } = convert(broken, { target });
    expect(report.warnings, target).toEqual([]);
    results[target] = [bytes, runtime];
    results[`${target}, unpacked`] = [unpack(bytes).bytes, 'litert'];
  }
  expect(await runtimes.differing([sound, 'litert'], results, { count: 3, slack })).toEqual([]);
}

test.each([
  ['FULLY_CONNECTED', 'q8', 'q8', 0],
  ['FULLY_CONNECTED', 'f32', 'q8', 0.05],
  ['CONV_2D', 'f32', 'q8/channel', 0.05],
])('%s of %s with sparse %s weights is mended', (kind, data, weights, slack) => {
  const probe = layer(kind, data, weights);
  const sparse = { ...probe, inputs: probe.inputs.with(1, { ...probe.inputs[1], isDensified: true }) };
  return expectMended(buildProbe(probe).bytes, buildProbe(sparse).bytes, slack);
});

describe('scales that name an axis which their tensor lacks', () => {
  const sound = buildProbe(layer('DEPTHWISE_CONV_2D', 'q8', 'q8/channel')).bytes;
  const withAxis = (bytes, position, axis) =>
    edited(bytes, ({ subgraphs: [{ operators, tensors }] }) => {
      tensors[operators[0].inputs[position]].quantization.quantizedDimension = axis;
    });

  test('are mended on a bias', () => expectMended(sound, withAxis(sound, 2, 3)));

  test('are left, with a warning, where two axes have their length', () => {
    const square = withAxis(buildProbe(layer('CONV_2D', 'q8', 'q8/channel')).bytes, 1, 4);
    const { report } = convert(square);
    expect(report.warnings).toEqual([expect.stringContaining('scales name an axis that it lacks')]);
    expect(report.runtime).toContain('not as it is');
  });
});

describe.each(OLD_RELEASES)('a PReLU with one slope is right on %s', (release) => {
  const spelled = (net, x) => {
    const below = net.op('MUL', [x, -1], { options: { fusedActivationFunction: RELU } });
    return net.op('SUB', [net.op('RELU', [x]), net.op('MUL', [below, 0.25])]);
  };

  test.each([
    ['as PyTorch spells it', spelled],
    ['as one operator', (net, x) => net.op('PRELU', [x, [0.25]])],
  ])('%s', async (_, prelu) => {
    const original = declared([1, 6, 6, 32], (net, x) => net.conv(prelu(net, x), { channels: 32 }));
    const { bytes } = convert(original);
    expect(operatorsOf(bytes)).toContain('LEAKY_RELU');
    expect(await runtimes.compare([original, 'litert'], [bytes, release], { count: 3 })).toMatchObject({ same: 1 });
  });
});
