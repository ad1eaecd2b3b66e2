/** Models of one operator, for the passes that make a model run on its runtime. */
import { buildProbe, given, stored } from '../runtimes/probes/operand.js';
import { VALID } from './net.js';

/** One operator, at the version that a converter gives it. */
export function single(kind, inputs, output, options, version) {
  return () => buildProbe({ kind, inputs, outputs: [output], options, version }).bytes;
}

export const MICRO = ['tflm'];
export const BOTH = ['lce', 'tflm'];
export const ROWS = [4, 8];

export function singleDense(type, version, data = 'f32') {
  const inputs = [given(data, [2, 64]), stored(type, [16, 64], { zeroPoint: 0, scale: 1 / 64 }), undefined];
  const options = ['FullyConnectedOptions', { asymmetricQuantizeInputs: Number(data === 'f32') }];
  return single(
    'FULLY_CONNECTED',
    inputs,
    given(data, [2, 16], data === 'f32' ? {} : { scale: 1 / 2 }),
    options,
    version,
  );
}

export function singleConvolution(type, rest, version) {
  const inputs = [given('f32', [1, 5, 5, 8]), stored(type, [8, 3, 3, 8], { zeroPoint: 0, scale: 1 / 256, ...rest })];
  const options = ['Conv2DOptions', { padding: VALID, strideH: 1, strideW: 1 }];
  return single('CONV_2D', [...inputs, stored('f32', [8])], given('f32', [1, 3, 3, 8]), options, version);
}
export const WARNED_ON_MICRO = { options: { target: 'tflm' }, verdict: 'warned' };
