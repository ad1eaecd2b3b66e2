/** Bytes that C source holds as string literals, such as "\x1c\0\0\0TFL3". */

const ESCAPES: Partial<Record<string, number>> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13 };
/** What may stand between two literals; the opening of one; a character; or anything else. */
const OUTSIDE = /(\s+|\/\*[\s\S]*?(?:\*\/|$)|\/\/.*|\\\r?\n)|((?:u8)?")|'(?:[^'\\\n]|\\.)'|\w+|\S/y;
/** One byte, or a line's continuation. An expression for a whole literal would overflow the stack on a long one. */
const INSIDE = /\\(?:x([\da-f]+)|([0-7]{1,3})|\r?\n|(.))|([^"\\\r\n])/isy;

function matchAt(pattern: RegExp, source: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(source);
}

function byteOf([, hex, octal, escaped, plain]: RegExpExecArray): number | undefined {
  if (hex || octal) return hex ? Number.parseInt(hex, 16) : Number.parseInt(octal, 8);
  return ESCAPES[escaped] ?? (escaped ?? plain)?.charCodeAt(0);
}

/** Each string in the source. Literals that follow each other are one string, as for the compiler. */
export function stringsIn(source: string): Uint8Array[] {
  const bytes = new Uint8Array(source.length);
  const starts: number[] = [];
  let length = 0;
  let followsLiteral = false;
  for (let at = 0; at < source.length; ) {
    const [piece, blank, opening] = matchAt(OUTSIDE, source, at) as RegExpExecArray;
    at += piece.length;
    if (opening && !followsLiteral) starts.push(length);
    if (!blank) followsLiteral = Boolean(opening);
    if (!opening) continue;
    for (let match = matchAt(INSIDE, source, at); match; match = matchAt(INSIDE, source, at)) {
      const byte = byteOf(match);
      if (byte !== undefined) bytes[length++] = byte;
      at += match[0].length;
    }
    // The closing quote.
    at++;
  }
  return starts.map((start, index) => bytes.slice(start, starts[index + 1] ?? length));
}
