import { readField, wordCount, writeField } from './fields.js';
import { Packed } from './words.js';

function checkWidth(bits: number): number {
  if (!Number.isInteger(bits) || bits < 1 || bits > 32) throw new RangeError(`A value has 1 to 32 bits, not ${bits}.`);
  return bits;
}

function checkCount(count: number): void {
  if (!Number.isSafeInteger(count) || count < 0) throw new RangeError(`${count} is not a number of values.`);
}

/**
 * A growable array of unsigned values of 1 to 32 bits, packed tightly across int32 words, low bit first.
 * High bits of a value that do not fit are dropped.
 *
 * @example
 * const array = PackedArray.from([1, 2, 3], 10);
 * array.push(1023);
 * array.words.length; // 2
 */
export class PackedArray implements Iterable<number> {
  #bits: number;
  #length = 0;
  /** Bits past the last value are always 0, so equal arrays have equal words. */
  #storage: Int32Array = new Int32Array(0);

  /** An array of `length` zeros, each `bits` wide. */
  constructor(bits: number, length = 0) {
    this.#bits = checkWidth(bits);
    this.resize(length);
  }

  static from(values: Iterable<number>, bits: number): PackedArray {
    const array = new PackedArray(bits);
    for (const value of values) array.push(value);
    return array;
  }

  /** Copies `length` values out of words that are packed already. */
  static fromWords(words: Int32Array, bits: number, length: number): PackedArray {
    const needed = wordCount(length, checkWidth(bits));
    if (words.length < needed) throw new RangeError(`${length} values need ${needed} words, not ${words.length}.`);
    const array = new PackedArray(bits, length);
    array.#storage.set(words.subarray(0, needed));
    array.#truncate(length);
    return array;
  }

  /** Bits per value. It can be set only while the array is empty. */
  get bits(): number {
    return this.#bits;
  }

  set bits(bits: number) {
    if (this.#length > 0 && bits !== this.#bits) {
      throw new RangeError('The width can change only while the array is empty.');
    }
    this.#bits = checkWidth(bits);
  }

  get length(): number {
    return this.#length;
  }

  /** How many values fit before the storage has to grow. */
  get capacity(): number {
    return Math.floor((this.#storage.length * 32) / this.#bits);
  }

  /** A view of the words in use, valid until the array grows. */
  get words(): Int32Array {
    return this.#storage.subarray(0, wordCount(this.#length, this.#bits));
  }

  /** One of the words in use, typed as bits. */
  word(index: number): Packed<32> {
    const word = this.words[index];
    if (word === undefined) throw new RangeError(`There is no word ${index} among ${this.words.length}.`);
    return Packed.of(32, word);
  }

  /** The value at `index`, which is not checked. See `at`. */
  get(index: number): number {
    return readField(this.#storage, index * this.#bits, this.#bits);
  }

  /** The value at `index`. Throws a RangeError outside 0 to `length - 1`. */
  at(index: number): number {
    this.#checkIndex(index);
    return this.get(index);
  }

  /** Throws a RangeError outside 0 to `length - 1`. */
  set(index: number, value: number): void {
    this.#checkIndex(index);
    writeField(this.#storage, index * this.#bits, this.#bits, value);
  }

  /** Appends a value and returns the new length. */
  push(value: number): number {
    if (this.#length === this.capacity) this.reserve(Math.max(8, this.#length * 2));
    writeField(this.#storage, this.#length * this.#bits, this.#bits, value);
    return ++this.#length;
  }

  /** Removes and returns the last value, or `undefined` when there is none. */
  pop(): number | undefined {
    if (this.#length === 0) return undefined;
    const value = this.get(this.#length - 1);
    this.#truncate(this.#length - 1);
    return value;
  }

  /** Cuts the array to `length`, or extends it with `value`. */
  resize(length: number, value = 0): void {
    this.reserve(length);
    const before = this.#length;
    if (length < before) this.#truncate(length);
    this.#length = length;
    if (value !== 0) for (let index = before; index < length; index++) this.set(index, value);
  }

  /** Makes room for `capacity` values. */
  reserve(capacity: number): void {
    checkCount(capacity);
    if (capacity <= this.capacity) return;
    const grown = new Int32Array(wordCount(capacity, this.#bits));
    grown.set(this.#storage);
    this.#storage = grown;
  }

  /** Replaces the contents with `values`, or with `count` copies of `value`. */
  assign(values: Iterable<number>): void;
  assign(count: number, value: number): void;
  assign(source: Iterable<number> | number, value = 0): void {
    const next = typeof source === 'number' ? new PackedArray(this.#bits) : PackedArray.from(source, this.#bits);
    if (typeof source === 'number') next.resize(source, value);
    next.reserve(this.capacity);
    this.swap(next);
  }

  /** Exchanges contents and width with `other`. */
  swap(other: PackedArray): void {
    [this.#bits, other.#bits] = [other.#bits, this.#bits];
    [this.#length, other.#length] = [other.#length, this.#length];
    [this.#storage, other.#storage] = [other.#storage, this.#storage];
  }

  /** Removes every value and keeps the storage. */
  clear(): void {
    this.#truncate(0);
  }

  *[Symbol.iterator](): IterableIterator<number> {
    for (let index = 0; index < this.#length; index++) yield this.get(index);
  }

  #checkIndex(index: number): void {
    if (!Number.isInteger(index) || index < 0 || index >= this.#length) {
      throw new RangeError(`There is no index ${index} among ${this.#length} values.`);
    }
  }

  #truncate(length: number): void {
    const end = length * this.#bits;
    const kept = wordCount(length, this.#bits);
    this.#storage.fill(0, kept, wordCount(this.#length, this.#bits));
    if (end % 32 !== 0) writeField(this.#storage, end, 32 - (end % 32), 0);
    this.#length = length;
  }
}
