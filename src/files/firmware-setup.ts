/** The part of a C array's file that tells a firmware its arena and its operators. */
import { checksum } from '../bits/views.js';
import { encodeText } from '../format/text.js';
import type { Firmware } from '../results/firmware.js';

/** The checksum tells a later run whether someone has edited the lines after it. */
const OPENING = /\n\/\/ For TFLite Micro \(checksum ([\da-f]+)\)\.\n/;
const MICRO_HEADER = 'tensorflow/lite/micro/kernels/kernel_util.h';

const checksumOf = (text: string): string => checksum(encodeText(text)).toString(16);

/** A template, so that a file which only wants the array needs none of TFLite Micro's headers. */
function registration(name: string, { register, files, missing }: Firmware): string[] {
  const headers = files.filter((file) => file.endsWith('_tflm.h')).map((file) => file.replace('runtime/', ''));
  const found = [...headers, MICRO_HEADER].map((header) => `__has_include("${header}")`).join(' && ');
  const calls = register.map((call) => `resolver.${call.endsWith(')') ? call : `${call}()`} == 0`);
  const definition = [
    'extern "C++" {',
    ...headers.map((header) => `#include "${header}"`),
    `// Returns whether the resolver took them all.${missing.length > 0 ? ' Then add your own kernels, which the count includes.' : ''}`,
    'template <class Resolver>',
    `static bool ${name}_register_ops(Resolver& resolver) {`,
    `  return ${calls.join(' &&\n         ') || '(void)resolver, true'};`,
    '}',
    '}',
  ];
  const guarded = headers.length > 0 ? [`#if ${found}`, ...definition, '#endif'] : definition;
  return ['#if defined(__cplusplus) && defined(__has_include)', ...guarded, '#endif'];
}

export function firmwareSetup(name: string, firmware: Firmware): string {
  const { arenaBytes, kernels, register, missing } = firmware;
  const body = [
    `// The arena is for the ${kernels} kernels. Declare MicroMutableOpResolver<${name}_op_count>.`,
    `#define ${name}_arena_size ${arenaBytes}`,
    `#define ${name}_op_count ${Math.max(1, register.length + missing.length)}`,
    ...registration(name, firmware),
    '',
  ].join('\n');
  return `\n// For TFLite Micro (checksum ${checksumOf(body)}).\n${body}`;
}

/** The source without its setup, if that is as it was written. Otherwise all of it. */
export function withoutSetup(source: string): string {
  const opening = OPENING.exec(source);
  const isIntact = opening && checksumOf(source.slice(opening.index + opening[0].length)) === opening[1];
  return isIntact ? source.slice(0, opening.index) : source;
}
