export const VERSION = '0.1.0';
export const PRODUCER = `tflite-bitpack ${VERSION}`;
