/** Strings that survive a round trip even when they are not UTF-8: a stray byte becomes a lone surrogate. */

import { sameElements } from '../bits/views.js';

const ESCAPE = 0xdc00;
const ESCAPED = /(?<![\ud800-\udbff])([\udc80-\udcff])/;
const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

export function decodeText(bytes: Uint8Array): string {
  const text = decoder.decode(bytes);
  if (!text.includes('\ufffd')) return text;
  if (sameElements(encoder.encode(text), bytes)) return text;
  let escaped = '';
  for (const byte of bytes) escaped += String.fromCharCode(byte < 0x80 ? byte : ESCAPE + byte);
  return escaped;
}

export function encodeText(text: string): Uint8Array {
  // The first test spares most runs the compiling of the second.
  if (isPrintableAscii(text) || !ESCAPED.test(text)) return encoder.encode(text);
  const parts = text.split(ESCAPED);
  return Uint8Array.from(
    parts.flatMap((part, index) => (index % 2 ? part.charCodeAt(0) - ESCAPE : [...encoder.encode(part)])),
  );
}

export function isPrintableAscii(text: string): boolean {
  return /^[ -~]*$/.test(text);
}

/** Spares the array that `encodeText` allocates, which takes longer than the copy. */
export function writeAscii(text: string, bytes: Uint8Array, position: number): void {
  encoder.encodeInto(text, bytes.subarray(position));
}

export function hasText(bytes: Uint8Array, position: number, ascii: string): boolean {
  for (let index = 0; index < ascii.length; index++)
    if (bytes[position + index] !== ascii.charCodeAt(index)) return false;
  return true;
}
