function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // Without a byte-order mark, UTF-16 shows in the zero byte of the opening ASCII character.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? 'utf-16be' : 'utf-8';
}

/** Text as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. Undefined for any other. */
export function decodeUserText(bytes: Uint8Array): string | undefined {
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    return text.includes('\0') ? undefined : text;
  } catch {
    return undefined;
  }
}

export const NOT_TEXT = 'it is neither UTF-8 nor UTF-16 text; save it as UTF-8';

/** The number of the line that a position lies on, from 1, whichever system's line breaks the text has. */
export function lineAt(text: string, position: number): number {
  return text.slice(0, position).split(/\r\n?|\n/).length;
}

/** A failure of `JSON.parse`, as a clause on one line. */
export function notJson(error: unknown, text: string): string {
  const withLine = (error as Error).message.replace(
    /(?:in JSON )?at position (\d+).*/,
    (_, position) => `on line ${lineAt(text, Number(position))}`,
  );
  return `it is not JSON (${withLine.replace(/\s+/g, ' ')})`;
}
