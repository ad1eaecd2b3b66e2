/** A model as C source, which is how firmware holds it. */
import { ModelError, quote } from '../errors.js';
import type { Firmware } from '../results/firmware.js';
import { stringsIn } from './c-string.js';
import { fileKind } from './file-kind.js';
import { firmwareSetup } from './firmware-setup.js';
import { decodeUserText, lineAt } from './user-text.js';

const BYTES_PER_LINE = 16;
/** The longest string that V8 makes. */
const MAX_SOURCE_BYTES = 2 ** 29 - 24;
const C_NAME = /\.(h|hpp|c|cc|cpp)$/i;

export function namesCSource(path: string): boolean {
  return C_NAME.test(path);
}

/** The prefix keeps a name from opening with a digit or being a keyword. */
function symbolFor(stem: string): string {
  return `g_${stem.replace(/[^A-Za-z0-9]+/g, '_')}`;
}

/** Programs may know a header's array by the name that drops its letters, so the first such header keeps that too. */
function aliases(short: string, name: string): string {
  return short === name ? '' : `#ifndef ${short}\n#define ${short} ${name}\n#define ${short}_len ${name}_len\n#endif\n`;
}

/**
 * `fileName` gives the array its name, and tells a header from a file that is compiled on its own. With `firmware`, a
 * header also has the arena's size and a function that registers the operators.
 */
export function toCArray(model: Uint8Array, fileName: string, firmware?: Firmware): Uint8Array<ArrayBuffer> {
  const isHeader = /\.(h|hpp)$/i.test(fileName);
  const stem = fileName.replace(C_NAME, '');
  const spelled = stem.replace(/[^\0-\x7f]/gu, (letter) => `_u${letter.codePointAt(0)?.toString(16)}_`);
  const name = symbolFor(isHeader ? spelled : stem);
  const array = `const unsigned char ${name}[]`;
  const length = `const unsigned int ${name}_len`;
  const storage = isHeader ? 'static ' : '';
  const head = [
    '// A TFLite model, written by tflite-bitpack.',
    ...(isHeader ? ['#pragma once'] : []),
    '#ifndef __cplusplus\n#include <stdalign.h>\n#endif\n',
    ...(isHeader ? [] : [`alignas(16) extern ${array};\nextern ${length};\n`]),
    `alignas(16) ${storage}${array} = {`,
  ].join('\n');
  const setup = isHeader && firmware ? firmwareSetup(name, firmware) : '';
  const tail = `\n};\n${storage}${length} = ${model.length};\n${aliases(symbolFor(stem), name)}${setup}`;
  const ascii = (text: string): Uint8Array => new TextEncoder().encode(text);
  const entries = Array.from({ length: 256 }, (_, byte) => ascii(`0x${byte.toString(16).padStart(2, '0')},`));
  const newLine = ascii('\n  ');
  const lines = Math.ceil(model.length / BYTES_PER_LINE);
  const source = new Uint8Array(head.length + 5 * model.length + newLine.length * lines + tail.length);
  let at = 0;
  const append = (piece: Uint8Array): void => {
    source.set(piece, at);
    at += piece.length;
  };
  append(ascii(head));
  for (let index = 0; index < model.length; index++) {
    if (index % BYTES_PER_LINE === 0) append(newLine);
    append(entries[model[index]]);
  }
  append(ascii(tail));
  return source;
}

/** Comments may be in any code page. */
function sourceText(bytes: Uint8Array): string | undefined {
  if (bytes.length > MAX_SOURCE_BYTES) return undefined;
  return decodeUserText(bytes) ?? (bytes.includes(0) ? undefined : new TextDecoder().decode(bytes));
}

/** Comments and strings become blanks, and lines keep their numbers. */
function codeOnly(text: string): string {
  return text.replace(/\/\*[\s\S]*?(?:\*\/|$)|\/\/.*|"[^"\r\n]*"/g, (comment) => comment.replace(/[^\r\n]+/g, ' '));
}

function notAModel(cause: string): ModelError {
  return new ModelError('NOT_TFLITE', `The file is C source, but ${cause}.`);
}

/** Hexadecimal, octal or decimal, signed or not. */
function byteOf(literal: string): number | undefined {
  const digits = /^(-?)(0x[\da-f]+|0[0-7]*|[1-9]\d*)u?$/i.exec(literal);
  if (!digits) return undefined;
  const value = (digits[1] ? -1 : 1) * Number(/^0\d/.test(digits[2]) ? `0o${digits[2]}` : digits[2]);
  return value >= -128 && value <= 255 ? value : undefined;
}

/** The list of bytes that opens at `start`, if they are a model's. */
function modelAt(code: string, start: number): Uint8Array | undefined {
  const token = /\s*([^\s,{}]*)\s*([,}]?)/y;
  token.lastIndex = start;
  const literals = new Map<string, number | undefined>();
  let bytes = new Uint8Array(8);
  let count = 0;
  for (;;) {
    const [, literal, end] = token.exec(code) as RegExpExecArray;
    if (!literals.has(literal)) literals.set(literal, byteOf(literal));
    const value = literals.get(literal);
    const isAtEnd = end === '' && token.lastIndex === code.length;
    const isLast = end === '}' || isAtEnd;
    if (isAtEnd && start > 0 && count >= 8) throw notAModel('it ends inside the array');
    if ((end === '' && !isAtEnd) || (value === undefined && !(isLast && literal === ''))) {
      if (count < 8) return undefined;
      const line = lineAt(code, code.slice(0, token.lastIndex).trimEnd().length);
      throw notAModel(`${quote(literal)} on line ${line} is not a byte followed by a comma`);
    }
    if (value !== undefined) {
      if (count === bytes.length) {
        const larger = new Uint8Array(2 * count);
        larger.set(bytes);
        bytes = larger;
      }
      bytes[count++] = value;
      if (count === 8 && fileKind(bytes) !== 'a TFLite model') return undefined;
    }
    if (isLast) return count < 8 ? undefined : bytes.slice(0, count);
  }
}

/**
 * The model in C source, as a list of bytes, such as `xxd -i` writes, or as a string. Any other bytes come back as they are.
 *
 * @throws ModelError for source that has no model in it, a damaged one, or several.
 */
export function fromCArray(bytes: Uint8Array): Uint8Array {
  const text = fileKind(bytes) ? undefined : sourceText(bytes);
  if (text === undefined) return bytes;
  const code = codeOnly(text);
  // From a pipe, `xxd -i` writes the list without its braces.
  const starts = [0, ...Array.from(code.matchAll(/\{/g), ({ index }) => index + 1)];
  const listed = starts.flatMap((start) => modelAt(code, start) ?? []);
  const models = listed.length > 0 ? listed : stringsIn(text).filter((string) => fileKind(string) === 'a TFLite model');
  if (models.length > 1) throw notAModel(`it holds ${models.length} models; give each a file of its own`);
  if (models.length === 1) return models[0];
  if (!/\b(char|u?int8_t)\s+\w+\s*\[/.test(code)) return bytes;
  throw notAModel(
    starts.length === 1
      ? 'it holds no list of bytes; name the file that defines the array, which is often a .cc'
      : 'none of its arrays is a TFLite model',
  );
}
