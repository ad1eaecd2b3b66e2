/** The library, with what needs Node: files, and verification on LiteRT.js. */
export { convertFile, type FileOptions, type FileResult, inspectFile, unpackFile } from './convert-file.js';
export { GateError } from './errors.js';
export * from './index.js';
export type { InputSource } from './inputs/read-inputs.js';
export type { LayerResult, Verification } from './results/verification.js';
export { type VerifyOptions, verify } from './verify/verify.js';
