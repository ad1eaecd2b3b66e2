/** Checks of what callers pass to the library, for programs that no compiler has checked. */
import { invalidOption, quote } from './errors.js';

/** A model's bytes: a Uint8Array or Buffer, an ArrayBuffer, or any other view of one. */
export type ModelBytes = ArrayBufferLike | ArrayBufferView;

/** A Uint8Array that a Blob takes. Spelled so that TypeScript before 5.7, where it is not generic, reads it too. */
export type Bytes = ReturnType<Uint8Array['slice']>;

/** @internal A value's type, also where it comes from another realm, such as a frame or a test's sandbox. */
export function kindOf(value: unknown): string {
  if (value === null) return 'null';
  return typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value;
}

/** @internal Copies nothing but shared memory, which browsers refuse to decode text from. */
export function bytesOf(value: unknown): Bytes | undefined {
  const isView = ArrayBuffer.isView(value);
  const kind = kindOf(isView ? value.buffer : value);
  if (kind !== 'ArrayBuffer' && kind !== 'SharedArrayBuffer') return undefined;
  if (kind === 'ArrayBuffer' && value instanceof Uint8Array) return value as Bytes;
  const bytes = isView
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    : new Uint8Array(value as ArrayBuffer);
  return kind === 'ArrayBuffer' ? (bytes as Bytes) : bytes.slice();
}

const ADVICE: Partial<Record<string, string>> = {
  string: '; for a path, use the functions of "tflite-bitpack/node"',
  Promise: '; await it first',
  Blob: '; pass "await blob.arrayBuffer()"',
  File: '; pass "await file.arrayBuffer()"',
  Response: '; pass "await response.arrayBuffer()"',
};

/** @internal */
export function modelBytes(value: unknown, name = 'bytes'): Bytes {
  const bytes = bytesOf(value);
  if (bytes) return bytes;
  const kind = kindOf(value);
  const isResult = kind === 'Object' && Object.hasOwn(value as object, 'bytes');
  const advice = isResult ? '; pass its "bytes"' : (ADVICE[kind] ?? '');
  throw invalidOption(
    `The argument ${quote(name)} must be a Uint8Array or an ArrayBuffer, and its type is ${kind}${advice}.`,
  );
}

/** @internal */
export function checkIsOptions(options: unknown): void {
  if (kindOf(options) !== 'Object')
    throw invalidOption(`The argument "options" must be an object, and its type is ${kindOf(options)}.`);
}

/** @internal An option that is left out passes. */
export function checkOptionType(name: string, value: unknown, kind: 'boolean' | 'string' | 'function'): void {
  if (value !== undefined && kindOf(value) !== kind)
    throw invalidOption(`The option ${quote(name)} must be a ${kind}, and its type is ${kindOf(value)}.`);
}

/** @internal A warning for each option that does nothing. */
export function unknownOptions(options: object, known: readonly string[]): string[] {
  return Object.entries(options)
    .filter(([name, value]) => value !== undefined && !known.includes(name))
    .map(([name]) => `The option ${quote(name)} is unknown, and was ignored. The options are ${known.join(', ')}.`);
}
