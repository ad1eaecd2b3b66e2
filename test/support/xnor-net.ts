import { xnorQuantizer } from '../unit/passes/lift/lift-filters.cases.js';
import { declared, RELU, SAME } from './net.js';

/** XNOR-Net with random weights, in the form that TensorFlow's converter gives it. At 250 MB, it is not stored. */
export function xnorNet() {
  return declared([1, 224, 224, 3], (net, image) => {
    const noise = (reach) => () => net.random.between(-reach, reach);
    const scale = () => net.random.between(0.01, 0.05);
    const normalized = (x, mean = 0) => net.affine(x, () => net.random.sign(), noise(0.3 + mean));
    const pooled = (x) => normalized(net.pool(x, { size: [3, 3], stride: [2, 2] }), 2);
    const binary = (x, channels, size, rest) =>
      net.conv(net.binarize(x), { channels, kernel: [size, size], padding: SAME, scale, bias: noise(0.3), ...rest });

    let x = pooled(
      net.conv(image, {
        filter: net.constant([96, 11, 11, 3], noise(0.1)),
        stride: [4, 4],
        padding: SAME,
        activation: RELU,
      }),
    );
    x = pooled(binary(x, 256, 5));
    x = pooled(binary(binary(binary(x, 384, 3), 384, 3), 256, 3));
    const latent = net.constant([6, 6, 256, 4096], noise(0.02));
    const filter = net.op('TRANSPOSE', [xnorQuantizer(net, latent), net.ints([3, 0, 1, 2])], {
      sizes: [4096, 6, 6, 256],
    });
    x = binary(normalized(net.conv(net.binarize(x), { filter })), 4096, 1, { activation: RELU });
    return net.dense(net.flatten(x), { filter: net.constant([1000, 4096], noise(0.03)) });
  });
}
