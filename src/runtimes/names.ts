import type { TableName } from './builtin-kernels.js';

export const RUNTIME_NAMES: Record<TableName, string> = {
  litert: 'LiteRT',
  'litert-js': 'LiteRT.js',
  'tflite-2.13': 'TensorFlow Lite 2.13',
  'tflite-2.14': 'TensorFlow Lite 2.14',
  lce: "LCE 0.16's runtime",
  tflm: 'TFLite Micro',
};
