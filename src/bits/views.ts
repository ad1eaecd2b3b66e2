/** Reinterprets bytes without copying. TFLite and every platform that runs it are little-endian. */

export interface ArrayType<View> {
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): View;
  readonly BYTES_PER_ELEMENT: number;
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

/** Copies only where the bytes are misaligned for `Type`. */
export function viewAs<View>(Type: ArrayType<View>, view: ArrayBufferView): View {
  const aligned = view.byteOffset % Type.BYTES_PER_ELEMENT === 0 ? view : bytesOf(view).slice();
  return new Type(aligned.buffer, aligned.byteOffset, Math.floor(aligned.byteLength / Type.BYTES_PER_ELEMENT));
}

export function dataViewOf(view: ArrayBufferView): DataView {
  return new DataView(view.buffer, view.byteOffset, view.byteLength);
}

export function sameElements(a: ArrayLike<number>, b: ArrayLike<number>): boolean {
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}

/** 32-bit FNV-1a. */
export function checksum(bytes: Uint8Array): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < bytes.length; index++) hash = Math.imul(hash ^ bytes[index], 0x01000193);
  return hash >>> 0;
}

export function halfToFloat(half: number): number {
  const exponent = (half >>> 10) & 31;
  const fraction = half & 1023;
  const sign = half & 0x8000 ? -1 : 1;
  if (exponent === 31) return fraction === 0 ? sign * Infinity : Number.NaN;
  return (sign * (exponent === 0 ? fraction * 2 : (fraction + 1024) * (1 << exponent))) / 33554432;
}

/** The bits of the float16 that is exactly `value`, if there is one. */
export function floatToHalf(value: number): number | undefined {
  const magnitude = Math.abs(value);
  if (!(magnitude <= 65504)) return undefined;
  const exponent = magnitude >= 1 ? 31 - Math.clz32(magnitude) : Math.max(-14, 17 - Math.clz32(magnitude * 2 ** 14));
  const steps = (magnitude * 2 ** 24) / (1 << (exponent + 14));
  const sign = value < 0 || Object.is(value, -0) ? 0x8000 : 0;
  return Number.isInteger(steps) ? sign | (((exponent + 14) << 10) + steps) : undefined;
}

/** `includes` runs natively, where `every` would box each value. */
export function allFinite(values: Float32Array | Float64Array): boolean {
  return !(values.includes(Number.NaN) || values.includes(Infinity) || values.includes(-Infinity));
}
