/** Weights of few values, and the layers that hold them. */

import { edited } from './models.js';
import { declared, Net, quantization } from './net.js';

const { fround } = Math;

/** Cluster centres with no pattern among them. */
export const centre = (index) => fround(Math.sin(1 + 1.37 * index ** 1.1) * (0.3 + 0.1 * Math.cos(index)));
export const factor = (index) => fround(0.4 + Math.abs(Math.sin(3 + 7.1 * index)));

/** Values for `Net.constant`: `value(pick, row, column)`, with a random pick below `levels`. */
export const picked = (net, length, levels, value) => (index) =>
  value(net.random.int(0, levels - 1), Math.floor(index / length), index % length);

export const denseOf = (levels, value, [rows, length] = [48, 512]) =>
  declared([1, length], (net, x) =>
    net.dense(x, { filter: net.constant([rows, length], picked(net, length, levels, value), { name: 'weights' }) }),
  );

/** Gives the tensor named `name` other fields and bytes, below the graph's checks. */
export function restored(bytes, name, fields, data) {
  return edited(bytes, (model) => {
    const tensor = model.subgraphs[0].tensors.find((each) => each.name === name);
    Object.assign(tensor, fields);
    if (data) model.buffers[tensor.buffer].data = new Uint8Array(data.buffer);
  });
}

/** A dynamic-range convolution with INT4 weights of these values. */
export function int4Layer(values) {
  const net = new Net();
  const steps = Array.from({ length: 40 * 360 }, () => net.random.pick(values));
  const scales = Array.from({ length: 40 }, (_, channel) => factor(channel) / 8);
  const filter = net.constant([40, 3, 3, 40], steps, {
    type: 'INT8',
    name: 'weights',
    quantization: quantization(scales),
  });
  const x = net.input([1, 4, 4, 40], 'INT8', quantization(1 / 64));
  const bias = net.constant([40], 0, { type: 'INT32', quantization: quantization(scales.map((each) => each / 64)) });
  const bytes = net.build(net.conv(x, { filter, bias, type: 'INT8', quantization: quantization(0.5) }));
  const nibbles = Uint8Array.from(
    { length: steps.length / 2 },
    (_, at) => (steps[2 * at] & 15) | (steps[2 * at + 1] << 4),
  );
  return restored(bytes, 'weights', { type: 17 }, nibbles);
}

/** A dense layer whose 48 × 128 weights are stored in blocks of 1 × `block`, half of them left out. */
export function sparseLayer(block, { densify = false, damage = (indices) => indices, value } = {}) {
  const net = new Net();
  const stored = net.constant([48, 128], 0, { name: 'weights' });
  const bytes = net.build(net.dense(net.input([1, 128]), { filter: densify ? net.op('DENSIFY', [stored]) : stored }));
  const [segments, indices] = [[0], []];
  for (let row = 0; row < 48; row++) {
    for (let column = 0; column < 128 / block; column++) if (net.random.sign() > 0) indices.push(column);
    segments.push(indices.length);
  }
  const vector = (name, values) => ({ [`array${name}Type`]: 1, [`array${name}`]: { values } });
  const compressed = { format: 1, ...vector('Segments', segments), ...vector('Indices', damage(indices)) };
  const sparsity =
    block === 1
      ? { traversalOrder: [0, 1], dimMetadata: [{ denseSize: 48 }, compressed] }
      : {
          traversalOrder: [0, 1, 2],
          blockMap: [1],
          dimMetadata: [{ denseSize: 48 }, compressed, { denseSize: block }],
        };
  const values = Float32Array.from(
    { length: indices.length * block },
    (_, at) => value?.(at + 1) ?? centre(net.random.int(0, 6)),
  );
  return restored(bytes, 'weights', { sparsity }, values);
}
