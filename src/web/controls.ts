/** The page's controls, and the library's messages with their names in place of flags. */
import type { ConvertOptions } from '../options.js';
import type { Entry } from '../report/layout.js';

/** The label of each, by its id, which is the option that it sets. */
export const CONTROLS = {
  snap: 'Snap weights',
  strip: 'Strip names',
  prefer: 'Prefer',
  maxArena: 'Arena limit',
  kernels: 'Kernel library',
} as const;

export type Choices = Pick<ConvertOptions<string>, keyof typeof CONTROLS>;

/** The label of each button that downloads a result, by the form that it comes in. */
export const DOWNLOADS = {
  model: 'Download .tflite',
  array: 'C array',
  sources: 'C array with kernels',
  arduino: 'Kernels for Arduino',
} as const;

export type Download = keyof typeof DOWNLOADS;

const PAGE_WORDS: [RegExp, string][] = [
  [/ \(docs\/\S+\)/g, ''],
  [/--target /g, 'the target '],
  [/--snap/g, `“${CONTROLS.snap}”`],
  [/--strip/g, `“${CONTROLS.strip}”`],
  [/--prefer (\w+)/g, `“${CONTROLS.prefer} $1”`],
  [/--max-arena (\d+)/g, '$1 bytes'],
  [/--max-arena/g, `“${CONTROLS.maxArena}”`],
  [/--kernels/g, `“${CONTROLS.kernels}”`],
  [/runtime\/ of this package/g, `“${DOWNLOADS.sources}”`],
  [/this package's/g, "tflite-bitpack's"],
];

/** What is in quotes comes from the model, and stays. */
export function inPageWords(message: string): string {
  return message.replace(/"(?:[^"\\]|\\.)*"|[^"]+/g, (piece) =>
    piece.startsWith('"') ? piece : PAGE_WORDS.reduce((text, [flag, words]) => text.replace(flag, words), piece),
  );
}

export function entriesInPageWords(entries: Entry[]): Entry[] {
  return entries.map(([label, text]) => [label, inPageWords(text)]);
}
