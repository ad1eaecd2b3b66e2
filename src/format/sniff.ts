import { ModelError } from '../errors.js';
import { hasText } from './text.js';

const TO_TFLITE = 'convert it to .tflite first';

function mentions(bytes: Uint8Array, ascii: string): boolean {
  const window = 1 << 16;
  for (const part of [bytes.subarray(0, window), bytes.subarray(-window)]) {
    for (let at = 0; at < part.length; at++) if (hasText(part, at, ascii)) return true;
  }
  return false;
}

/** What a file that is not TFLite appears to be, and what to do about it. */
function describe(bytes: Uint8Array): string {
  const startsWith = (magic: string): boolean => hasText(bytes, 0, magic);
  if (startsWith('version https://git-lfs')) return 'a Git LFS pointer; run "git lfs pull" to get the model';
  if (startsWith('\x89HDF\r\n')) return `a Keras (HDF5) file; ${TO_TFLITE} with tf.lite.TFLiteConverter`;
  if (startsWith('\x1f\x8b')) return 'a gzip archive; decompress it first, with gunzip';
  if (startsWith('\xfd7zXZ')) return 'an xz archive; decompress it first, with unxz';
  if (startsWith('LITERTLM')) return 'a LiteRT-LM bundle; extract the .tflite inside it first';
  // MediaPipe pads the front of a bundle to align the model in it.
  if ([0, 1, 2, 3, 4].some((padding) => hasText(bytes, padding, 'PK\x03\x04'))) {
    if (mentions(bytes, 'model.weights.h5'))
      return `a Keras (.keras zip) file; ${TO_TFLITE} with tf.lite.TFLiteConverter`;
    if (mentions(bytes, 'data.pkl')) return `a PyTorch checkpoint; ${TO_TFLITE}`;
    return 'a zip archive, such as a MediaPipe .task bundle; unzip it and convert the .tflite inside';
  }
  // Protocol buffers: ONNX opens with its IR version, then a producer, a domain, a version or the graph.
  if (
    bytes[0] === 0x08 &&
    bytes[1] > 1 &&
    bytes[1] < 32 &&
    [0x12, 0x1a, 0x22, 0x28, 0x32, 0x3a, 0x42].includes(bytes[2])
  ) {
    return `an ONNX model; ${TO_TFLITE}, for example with onnx2tf`;
  }
  if (startsWith('\x08\x01\x12')) return `a TensorFlow SavedModel; ${TO_TFLITE} with tf.lite.TFLiteConverter`;
  if (/^\s*<(!doctype|html)/i.test(String.fromCharCode(...bytes.subarray(0, 64)))) {
    return 'an HTML page; download the raw model instead';
  }
  return bytes.length < 8
    ? `truncated, or too short at ${bytes.length} bytes`
    : 'missing the identifier "TFL3" at byte 4';
}

/** Throws unless the bytes open like a TFLite file. */
export function checkIsTflite(bytes: Uint8Array): void {
  if (bytes.length === 0) throw new ModelError('EMPTY_FILE', 'The file is empty.');
  if (hasText(bytes, 4, 'TFL3')) return;
  throw new ModelError('NOT_TFLITE', `The file is not a TFLite model: it is ${describe(bytes)}.`);
}
