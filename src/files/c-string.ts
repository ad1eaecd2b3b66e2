/** Bytes that C source holds as string literals, such as "\x1c\0\0\0TFL3". */

const ESCAPES: Partial<Record<string, number>> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13 };
const PIECE = /\/\*[\s\S]*?(?:\*\/|$)|\/\/.*|"((?:[^"\\\r\n]|\\[\s\S])*)"|[^\s"/]+|\S/g;

function bytesOf(literal: string): number[] {
  const bytes: number[] = [];
  for (const [, hex, octal, escaped, plain] of literal.matchAll(/\\(?:x([\da-f]+)|([0-7]{1,3})|\r?\n|(.))|(.)/gis)) {
    if (hex || octal) bytes.push(hex ? Number.parseInt(hex, 16) : Number.parseInt(octal, 8));
    else if (escaped || plain) bytes.push(ESCAPES[escaped] ?? (escaped ?? plain).charCodeAt(0));
  }
  return bytes;
}

/** Each string in the source. Literals that follow each other are one string, as for the compiler. */
export function stringsIn(source: string): Uint8Array[] {
  const strings: number[][][] = [];
  let isOpen = false;
  for (const [piece, literal] of source.matchAll(PIECE)) {
    if (/^\/[/*]/.test(piece)) continue;
    if (literal !== undefined && !isOpen) strings.push([]);
    isOpen = literal !== undefined;
    if (isOpen) strings.at(-1)?.push(bytesOf(literal));
  }
  return strings.map((literals) => Uint8Array.from(literals.flat()));
}
