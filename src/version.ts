export const VERSION = '0.2.0';
export const PRODUCER = `tflite-bitpack ${VERSION}`;
