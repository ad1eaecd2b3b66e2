/** Lines that fit a terminal. No text from a model opens one in a way that a CI runner takes for a command. */
import { printable } from './escape.js';
import { readableNames } from './layer-names.js';

export interface Screen extends Record<'bold' | 'dim' | 'green' | 'red', (text: string) => string> {
  columns: number;
}

export type Entry = [label: string, text: string];

/** An entry for each text that is there. */
export function each(label: string, texts: (string | false | undefined)[]): Entry[] {
  return texts.flatMap((text): Entry[] => (text ? [[label, text]] : []));
}

/** A unit stays with its number. */
const BETWEEN_WORDS = / (?!(?:[kMG]?B|[µm]?s|%)(?!\w))/;
const LABEL_COLUMNS = 11;
/** For a name inside a sentence. */
const NAME_COLUMNS = 48;
/** On a narrow screen, overlong lines read better than names and sentences in shreds. */
const MIN_COLUMNS = 20;

/** `opening` starts the first line, and the others hang by `indent`. A word is never broken, so that it can be copied. */
export function wrapped(opening: string, text: string, columns: number, indent = opening.length): string[] {
  const lines = [opening];
  let isEmpty = true;
  for (const word of printable(text).split(BETWEEN_WORDS)) {
    const last = lines.length - 1;
    const fits = lines[last].length + 1 + word.length <= Math.max(columns, indent + MIN_COLUMNS);
    if (isEmpty || fits) lines[last] += isEmpty ? word : ` ${word}`;
    else lines.push(' '.repeat(indent) + word);
    isEmpty = false;
  }
  return lines.map((line) => line.replace(/^(\s*)::/, '$1\\u003a:').trimEnd());
}

/** A label that repeats is shown once. */
export function labelled(entries: Entry[], screen: Screen): string[] {
  return entries.flatMap(([label, text], index) => {
    const shown = label === entries[index - 1]?.[0] ? '' : label;
    const [first, ...others] = wrapped(`  ${shown.padEnd(LABEL_COLUMNS)} `, text, screen.columns);
    return [shown ? `  ${screen.bold(shown)}${first.slice(2 + shown.length)}` : first, ...others];
  });
}

function commonEnd(names: string[]): number {
  const [first] = names;
  let length = 0;
  while (length < first.length && names.every((name) => name.at(-1 - length) === first.at(-1 - length))) length++;
  return length;
}

/** Exporters put a layer's own name after those of all that hold it. */
function endOf(name: string, width: number): string {
  return name.length > width ? `…${name.slice(1 - width)}` : name;
}

/** The end of each name, or where that is the same for several, the part before it. */
export function shortNames(names: string[], width = NAME_COLUMNS): string[] {
  const texts = readableNames(names).map(printable);
  const alike = new Map<string, Set<string>>();
  for (const text of texts) alike.set(endOf(text, width), (alike.get(endOf(text, width)) ?? new Set()).add(text));
  const cuts = new Map([...alike].map(([short, group]) => [short, group.size > 1 ? commonEnd([...group]) : 0]));
  return texts.map((text) => {
    // A little of what they share shows where the difference ends.
    const cut = (cuts.get(endOf(text, width)) ?? 0) - 4;
    return cut > 0 ? `${endOf(text.slice(0, -cut), width - 1)}…` : endOf(text, width);
  });
}

/** The last column holds names, and gets the room that is left. */
export function table(header: string[], rows: string[][], screen: Screen): string[] {
  const widths = header
    .slice(0, -1)
    .map((title, column) => rows.reduce((most, row) => Math.max(most, row[column].length), title.length));
  const room = screen.columns - widths.reduce((sum, width) => sum + width + 2, 2);
  const names = shortNames(
    rows.map((row) => row[widths.length]),
    Math.max(MIN_COLUMNS, room),
  );
  const line = (cells: string[], name: string): string =>
    `  ${[...widths.map((width, column) => cells[column].padEnd(width)), name].join('  ')}`;
  return [screen.dim(line(header, header[widths.length])), ...rows.map((row, index) => line(row, names[index]))];
}

export function andMore(count: number, what: string): string[] {
  return count > 0 ? [`  … and ${count} ${what}; --json lists all`] : [];
}

/** A blank line between those that are not empty. */
export function paragraphs(sections: string[][]): string {
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}
