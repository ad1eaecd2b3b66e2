import { basename, dirname, join } from 'node:path';
import { microTargetFlags } from '../options.js';
import type { Report, Result } from '../results/report.js';
import { targetNamed } from '../targets.js';
import { namesCSource, toCArray } from './c-array.js';

/** `model.tflite` becomes `model.packed.tflite`, and `model.packed.tflite` becomes `model.unpacked.tflite`. */
export function defaultOutput(input: string, suffix: 'packed' | 'unpacked'): string {
  const name = basename(input);
  const stem = namesCSource(name) || /\.tflite$/i.test(name) ? name.replace(/\.\w+$/, '') : name;
  return join(dirname(input), `${suffix === 'packed' ? stem : stem.replace(/\.packed$/i, '')}.${suffix}.tflite`);
}

/** The model itself, or a C array of it where the file's name asks for source code. */
export function fileContent(output: string, { bytes, report }: Result): Uint8Array {
  return namesCSource(output) ? toCArray(bytes, basename(output), report.firmware) : bytes;
}

/** Models in C arrays are nearly always for a microcontroller, which `auto` cannot know. */
export function cArrayWarnings(paths: string[], { target, unchanged }: Report): string[] {
  if (!paths.some(namesCSource) || unchanged || target === 'plain' || targetNamed(target).runtime === 'tflm') return [];
  return [
    `A C array suggests a microcontroller, but the result is for the target ${target}, which TFLite Micro cannot load. ` +
      `For TFLite Micro, use ${microTargetFlags()}.`,
  ];
}
