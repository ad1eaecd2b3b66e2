import { countBits } from './fields.js';

/** The widths that packed words come in. */
export type WordWidth = 8 | 32 | 64;

/** What a word of a given width is made from, and converts back to. */
export type WordValue<Width extends WordWidth> = Width extends 64 ? bigint : number;

/**
 * A word of packed bits. It is not a number, so the compiler rejects quantized int8 data where bits are expected,
 * bits where numbers are expected, arithmetic on bits, and a mix of widths.
 */
export class Packed<Width extends WordWidth> {
  private constructor(
    readonly width: Width,
    private readonly pattern: bigint,
  ) {}

  /** Declares that `value` holds packed bits. Bits above `width` are dropped; negatives are two's complement. */
  static of<Width extends WordWidth>(width: Width, value: WordValue<Width>): Packed<Width> {
    if (width !== 8 && width !== 32 && width !== 64) throw new RangeError(`A word has 8, 32 or 64 bits, not ${width}.`);
    return new Packed(width, BigInt.asUintN(width, BigInt(value)));
  }

  /** The bits in which the two words differ. */
  xor(other: Packed<Width>): Packed<Width> {
    if (other.width !== this.width) throw new TypeError(`A ${this.width}-bit word needs another of the same width.`);
    return new Packed(this.width, this.pattern ^ other.pattern);
  }

  /** How many bits are set. */
  popcount(): number {
    return countBits(Number(this.pattern & 0xffffffffn) | 0) + countBits(Number(this.pattern >> 32n) | 0);
  }

  /** The bits as an unsigned integer. */
  toUnsigned(): WordValue<Width> {
    return (this.width === 64 ? this.pattern : Number(this.pattern)) as WordValue<Width>;
  }
}
