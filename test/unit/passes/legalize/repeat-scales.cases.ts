import { Net, quantization } from '../../../support/net.js';

/** An integer dense layer with one scale, whose rows each have eight values of their own. */
export function rowTables({ type = 'INT8', scales = 0.002, zeroPoint = 0, offset = (row) => row } = {}) {
  const net = new Net();
  const x = net.input([1, 331], type, quantization(0.02));
  const value = (index) => 23 * net.random.int(-5, 2) + offset(Math.floor(index / 331));
  const filter = net.constant([37, 331], value, { type: 'INT8', quantization: quantization(scales, zeroPoint) });
  const output = { sizes: [1, 37], options: {}, type, quantization: quantization(type === 'INT8' ? 0.1 : 30) };
  return net.build(net.op('FULLY_CONNECTED', [x, filter, undefined], output));
}
