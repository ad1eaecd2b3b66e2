/** Filters behind a DEQUANTIZE that TFLite Micro lacks or gets wrong, with too many values to be packed. */
import { declared, quantization } from '../../../support/net.js';

const ROWS = 96;
const COLUMNS = 640;

/** Both DEQUANTIZEs come first, as converters write them. */
export const weightOnly = (stored, [rows, columns] = [ROWS, COLUMNS]) =>
  declared([1, columns], (net, x) => {
    const filters = [0, 1].map(() => net.op('DEQUANTIZE', [stored(net, [rows, columns])]));
    return filters.map((filter) => net.dense(x, { filter }));
  });

function int8(net, shape, zeroPoint = 0) {
  const scales = Array.from({ length: shape[0] }, (_, row) => (row + 7) / 9000);
  return net.constant(shape, () => net.random.int(-127, 127), {
    type: 'INT8',
    quantization: quantization(scales, zeroPoint),
  });
}

function float16(net, shape) {
  // Any sign and mantissa, with one of four exponents.
  const bits = () => net.random.int(0, 1) * 0x8000 + net.random.int(9 << 10, (13 << 10) - 1);
  return Object.assign(net.constant(shape, bits, { type: 'INT16' }), { type: 'FLOAT16' });
}

/** `share` is the most that the result may take of the weights as float32. */
export const WEIGHT_ONLY_CASES = {
  'int8 with a scale for each channel': { stored: int8, share: 0.27 },
  'int8 with zero points': { stored: (net, shape) => int8(net, shape, 5), share: 0.27 },
  float16: { stored: float16, share: 0.65 },
};
