/** Builds a tensor out of runs of other tensors' channels: one run makes a slice, and several join slices again. */
import { wordCount } from '../../bits/fields.js';
import { countOnesHighBitFirst } from '../../bits/layouts.js';
import {
  keptDescriptionBytes,
  readDecodeDescription,
  readKeptValues,
  writeKeptValues,
} from '../../format/decode-description.js';
import type { BufferTable, QuantizationTable } from '../../format/tflite-tables.js';
import type { Emitter } from '../../graph/emitter.js';
import { TFLM_DECODE } from '../../graph/kinds.js';
import type { Operator } from '../../graph/operator.js';
import { elementCount } from '../../graph/shapes.js';
import { Tensor, type TensorSpec } from '../../graph/tensor.js';
import { channelAxes, channelBytes, isQuantizedAlong, WHOLE } from './channel-axes.js';

/** The part `from / of` up to `to / of` of an axis. Under a RESHAPE, one channel may span several indices. */
export interface Run {
  tensor: Tensor;
  from: number;
  to: number;
  of: number;
}

export interface Builder {
  emit: Emitter;
  /** Gives a constant its bytes. A trial never asks for them. */
  store(bytes: () => Uint8Array): BufferTable;
  /** The name for what is built in the place of `tensor`. Undefined gives it a short new one. */
  nameFor(tensor: Tensor): string | undefined;
}

function bounds({ tensor, from, to, of }: Run, axis: number): [number, number] {
  const step = tensor.shape[axis] / of;
  return [from * step, to * step];
}

function gatherQuantization(runs: Run[], axis: number): QuantizationTable | undefined {
  const { tensor } = runs[0];
  if (!isQuantizedAlong(tensor, axis)) return tensor.quantization;
  const scales: number[] = [];
  const zeroPoints: bigint[] = [];
  for (const run of runs) {
    const { scale = [], zeroPoint = [] } = run.tensor.quantization ?? {};
    for (let [channel, end] = bounds(run, axis); channel < end; channel++) {
      scales.push(scale[channel]);
      zeroPoints.push(zeroPoint[channel % zeroPoint.length]);
    }
  }
  return { scale: Float32Array.from(scales), zeroPoint: BigInt64Array.from(zeroPoints), quantizedDimension: axis };
}

function gatherSpec(runs: Run[], axis: number): TensorSpec {
  const { type, shape, signature } = runs[0].tensor;
  const size = runs.map((run) => bounds(run, axis)).reduce((sum, [from, to]) => sum + to - from, 0);
  return {
    type,
    shape: shape.with(axis, size),
    signature: signature?.length === shape.length ? signature.with(axis, size) : undefined,
    quantization: gatherQuantization(runs, axis),
  };
}

function tensorLike({ emit, nameFor }: Builder, original: Tensor, spec: TensorSpec): Tensor {
  const name = nameFor(original);
  return name === undefined ? emit.tensor('slice', spec) : new Tensor(name, spec);
}

function gatherConstant(builder: Builder, runs: Run[], axis: number, spec: TensorSpec): Tensor {
  const { tensor: first } = runs[0];
  const result = tensorLike(builder, first, spec);
  const step = channelBytes(first, axis) as number;
  result.label = first.label && { ...first.label, logicalShape: first.label.logicalShape.with(axis, spec.shape[axis]) };
  result.buffer = builder.store(() => {
    const bytes = new Uint8Array(result.denseBytes);
    for (let outer = 0, at = 0; at < bytes.length; outer++) {
      for (const run of runs) {
        const [from, to] = bounds(run, axis).map((channel) => (outer * run.tensor.shape[axis] + channel) * step);
        bytes.set((run.tensor.data as Uint8Array).subarray(from, to), at);
        at += to - from;
      }
    }
    return bytes;
  });
  return result;
}

/** Both streams have their most significant bit first, and `to` is still zero from bit `at` on. */
function copyBits(from: Uint8Array, start: number, end: number, to: Uint8Array, at: number): void {
  for (let [read, written] = [start, at]; read < end; ) {
    const count = Math.min(8 - (read % 8), 8 - (written % 8), end - read);
    const bits = (from[Math.floor(read / 8)] >> (8 - (read % 8) - count)) & ((1 << count) - 1);
    to[Math.floor(written / 8)] |= bits << (8 - (written % 8) - count);
    read += count;
    written += count;
  }
}

const inputsOf = ({ tensor }: Run): Tensor[] => tensor.producer?.inputs as Tensor[];

/** The description for a TFLM_DECODE in its pruning mode: the values that the runs' rows of their masks keep. */
function gatherKept(builder: Builder, runs: Run[]): Tensor {
  const parts = runs.map((run) => {
    const [mask, description] = inputsOf(run).map(({ data }) => data as Uint8Array);
    const { count, shape, denseBytes } = run.tensor;
    const [from, to] = bounds(run, 0).map(
      (row) => (countOnesHighBitFirst(mask, 0, (row * count) / shape[0]) * denseBytes) / count,
    );
    return (readKeptValues(description) as Uint8Array).subarray(from, to);
  });
  const size = keptDescriptionBytes(parts.reduce((sum, { length }) => sum + length, 0));
  const description = tensorLike(builder, inputsOf(runs[0])[1], { type: 'UINT8', shape: [size] });
  description.buffer = builder.store(() => writeKeptValues(parts));
  return description;
}

/** The words and the description for a TFLM_DECODE that writes the runs, which are along axis 0. */
function gatherDecodeInputs(builder: Builder, runs: Run[], { shape }: TensorSpec): Tensor[] {
  const [words, header] = inputsOf(runs[0]);
  const { bits = 1, tables } = readDecodeDescription(header.constantData as Uint8Array) ?? {};
  const rowBits = elementCount(shape.slice(1)) * bits;
  const newWords = tensorLike(builder, words, { type: 'INT32', shape: [wordCount(elementCount(shape), bits)] });
  const rows = elementCount(shape) / elementCount(words.label?.logicalShape.slice(1) ?? []);
  const logicalShape = Number.isInteger(rows) ? [rows, ...(words.label?.logicalShape.slice(1) ?? [])] : [...shape];
  newWords.label = words.label && { ...words.label, logicalShape };
  newWords.buffer = builder.store(() => {
    const bytes = new Uint8Array(newWords.denseBytes);
    let at = 0;
    for (const run of runs) {
      const [from, to] = bounds(run, 0).map((row) => row * rowBits);
      copyBits(inputsOf(run)[0].data as Uint8Array, from, to, bytes, at);
      at += to - from;
    }
    return bytes;
  });
  if (!tables) return [newWords, gatherKept(builder, runs)];
  if (!isQuantizedAlong(runs[0].tensor, 0)) return [newWords, header];

  const headerBytes = header.denseBytes - tables.length;
  const tableBytes = tables.length / runs[0].tensor.shape[0];
  const newHeader = tensorLike(builder, header, { type: 'UINT8', shape: [headerBytes + shape[0] * tableBytes] });
  newHeader.buffer = builder.store(() => {
    const bytes = new Uint8Array(newHeader.count);
    bytes.set((header.data as Uint8Array).subarray(0, headerBytes));
    let at = headerBytes;
    for (const run of runs) {
      const [from, to] = bounds(run, 0).map((row) => headerBytes + row * tableBytes);
      bytes.set((inputsOf(run)[1].data as Uint8Array).subarray(from, to), at);
      at += to - from;
    }
    return bytes;
  });
  return [newWords, newHeader];
}

function gatherInputs(builder: Builder, runs: Run[], axis: number, spec: TensorSpec): (Tensor | undefined)[] {
  const operator = runs[0].tensor.producer as Operator;
  if (operator.kind === TFLM_DECODE) return gatherDecodeInputs(builder, runs, spec);
  const inputs = (channelAxes(operator, axis) as number[]).map((own, position) => {
    if (own === WHOLE) return operator.inputs[position];
    const operands = runs.map((run) => ({ ...run, tensor: run.tensor.producer?.inputs[position] as Tensor }));
    return gatherChannels(builder, operands, own);
  });
  return operator.kind === 'RESHAPE' ? [inputs[0], builder.emit.ints('shape', spec.shape)] : inputs;
}

/** Emits what computes the runs, one after the other along `axis`. They have passed `canCut` or `whyNotJoinable`. */
export function gatherChannels(builder: Builder, runs: Run[], axis: number): Tensor {
  const { tensor: first } = runs[0];
  const spec = gatherSpec(runs, axis);
  if (!first.producer) return gatherConstant(builder, runs, axis, spec);
  const { kind, fields, code } = first.producer;
  const inputs = gatherInputs(builder, runs, axis, spec);
  const output = tensorLike(builder, first, spec);
  // The options of a RESHAPE may hold the old shape.
  builder.emit.operator(kind, inputs, [output], kind === 'RESHAPE' ? {} : { ...fields }).code = code;
  return output;
}
