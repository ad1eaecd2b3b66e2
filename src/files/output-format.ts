import { basename, dirname, extname, join } from 'node:path';

const BYTES_PER_LINE = 16;

/** `model.tflite` becomes `model.packed.tflite`, and `model.packed.tflite` becomes `model.unpacked.tflite`. */
export function defaultOutput(input: string, suffix: 'packed' | 'unpacked'): string {
  const stem = basename(input).replace(suffix === 'packed' ? /\.tflite$/i : /(\.packed)?\.tflite$/i, '');
  return join(dirname(input), `${stem}.${suffix}.tflite`);
}

function arrayBody(bytes: Uint8Array): Uint8Array {
  const lines = Math.ceil(bytes.length / BYTES_PER_LINE);
  const body = Buffer.alloc(5 * bytes.length + 3 * lines, ' ');
  const entries = Array.from({ length: 256 }, (_, byte) => Buffer.from(`0x${byte.toString(16).padStart(2, '0')},`));
  for (let index = 0, at = 0; index < bytes.length; index++) {
    if (index % BYTES_PER_LINE === 0) at += body.write('\n  ', at);
    body.set(entries[bytes[index]], at);
    at += 5;
  }
  return body;
}

/** The model itself, or a C array of it where the file's name asks for source code. */
export function fileContent(output: string, model: Uint8Array): Uint8Array {
  const extension = extname(output).toLowerCase();
  const isHeader = extension === '.h' || extension === '.hpp';
  if (!isHeader && !['.c', '.cc', '.cpp'].includes(extension)) return model;
  // The prefix keeps the name from opening with a digit or being a keyword.
  const name = `g_${basename(output, extname(output)).replace(/[^A-Za-z0-9]+/g, '_')}`;
  const [array, length] = [`const unsigned char ${name}[]`, `const unsigned int ${name}_len`];
  const storage = isHeader ? 'static ' : '';
  const head = [
    '// A TFLite model, written by tflite-bitpack.',
    ...(isHeader ? ['#pragma once'] : []),
    '#ifndef __cplusplus\n#include <stdalign.h>\n#endif\n',
    ...(isHeader ? [] : [`alignas(16) extern ${array};\nextern ${length};\n`]),
    `alignas(16) ${storage}${array} = {`,
  ];
  return Buffer.concat([
    Buffer.from(head.join('\n')),
    arrayBody(model),
    Buffer.from(`\n};\n${storage}${length} = ${model.length};\n`),
  ]);
}
