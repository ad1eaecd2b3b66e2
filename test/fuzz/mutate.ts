/** Mutations that know the structure of a model, so that most cases get past the first check. */
import { readFile } from '../../src/format/read-file.js';
import { BUILTIN_OPERATORS, TFLITE } from '../../src/format/tflite-tables.js';
import { writeFile } from '../../src/format/write-file.js';

const INTEGERS = [0, 1, -1, 2, 3, 4, 7, 31, 32, 33, 64, 127, 128, 255, 256, 65535, 2 ** 20, 2 ** 31 - 1, -(2 ** 31)];
const FLOATS = [0, -0, 1, -1, 0.1, 1e-45, 3e38, Infinity, Number.NaN];
const KINDS = (
  'ADD SUB MUL DIV SIGN RESHAPE TRANSPOSE CONV_2D DEPTHWISE_CONV_2D TRANSPOSE_CONV FULLY_CONNECTED BATCH_MATMUL MAX_POOL_2D PAD PADV2 ' +
  'GATHER CAST BITCAST SLICE SUM MEAN SPLIT SELECT_V2 QUANTIZE DEQUANTIZE RIGHT_SHIFT FLOOR_MOD BITWISE_XOR CONCATENATION PRELU ' +
  'GREATER GREATER_EQUAL LESS EQUAL ROUND ABS RELU MINIMUM POW TANH RELU_N1_TO_1 EMBEDDING_LOOKUP DENSIFY STRIDED_SLICE ' +
  'IF WHILE CALL_ONCE VAR_HANDLE READ_VARIABLE ASSIGN_VARIABLE UNIDIRECTIONAL_SEQUENCE_LSTM'
).split(' ');
const CUSTOM_KINDS = [
  'LceQuantize',
  'LceDequantize',
  'LceBconv2d',
  'LceBMaxPool2d',
  'LceBsign',
  'TFLM_DECODE',
  'Sign',
  'Mul',
];

/** `focus` is a range that gets most of the edits. */
export function mutateBytes(bytes, random, focus = [0, bytes.length]) {
  const copy = Uint8Array.from(bytes);
  if (copy.length < 4) return copy;
  if (random.chance(0.08)) return copy.subarray(0, random.int(focus[0], copy.length));
  const view = new DataView(copy.buffer);
  for (let edits = random.int(1, 3); edits > 0; edits--) {
    const at = Math.min(copy.length - 4, random.chance(0.9) ? random.int(...focus) : random.int(0, copy.length));
    random.pick([
      () => view.setUint8(at, copy[at] ^ (1 << random.int(0, 7))),
      () => view.setUint8(at, random.pick([random.int(0, 255), copy[random.int(0, copy.length - 1)]])),
      () => view.setInt32(at & ~3, random.pick(INTEGERS), true),
      () => view.setInt32(at & ~3, view.getInt32(at & ~3, true) + 4 * random.int(-8, 8), true),
      () => view.setFloat32(at & ~3, random.pick(FLOATS), true),
    ])();
  }
  return copy;
}

function mutateList(list, random, item) {
  const copy = [...(list ?? [])];
  copy.splice(
    random.int(0, Math.max(0, copy.length - 1)),
    random.pick([0, 1, 1, 1, copy.length]),
    ...(random.chance(0.8) ? [item()] : []),
  );
  return copy;
}

function mutateTable(model, random) {
  const graph = random.chance(0.7) ? model.subgraphs[0] : random.pick(model.subgraphs);
  const [tensor, operator, buffer] = [graph.tensors, graph.operators, model.buffers].map(random.pick);
  const anyTensor = () => random.int(-1, graph.tensors.length - 1);
  const size = () => (random.chance(0.5) ? random.pick(INTEGERS) : random.int(1, 70));
  const set = (table, field, value) => Object.assign(table ?? {}, { [field]: value });
  random.pick([
    () => set(tensor, 'shape', mutateList(tensor.shape, random, size)),
    () => set(tensor, 'shape', [...(tensor.shape ?? [])].reverse()),
    () =>
      set(
        tensor,
        'shapeSignature',
        tensor.shape?.map((each) => (random.chance(0.4) ? -1 : each)),
      ),
    () => set(tensor, 'type', random.pick([0, 1, 2, 3, 4, 6, 7, 9, 13, 17, 99])),
    () => set(tensor, 'buffer', random.int(0, model.buffers.length - 1)),
    () => {
      const scale = Float32Array.from({ length: random.pick([0, 1, 1, 3, 32]) }, () => random.pick(FLOATS));
      const zeroPoint = BigInt64Array.from({ length: random.int(0, 2) }, () => BigInt(size()));
      set(
        tensor,
        'quantization',
        random.chance(0.8) ? { scale, zeroPoint, quantizedDimension: random.int(-1, 4) } : undefined,
      );
    },
    () => set(operator, 'inputs', mutateList(operator?.inputs, random, anyTensor)),
    () => set(operator, 'outputs', mutateList(operator?.outputs, random, anyTensor)),
    () =>
      set(
        operator?.builtinOptions,
        random.pick(
          Object.keys(operator?.builtinOptions ?? {}).filter((key) => typeof operator.builtinOptions[key] === 'number'),
        ),
        size(),
      ),
    () => set(operator, 'builtinOptions', undefined),
    () => {
      const custom = random.pick(graph.operators.filter(({ customOptions }) => customOptions));
      set(
        custom,
        'customOptions',
        custom &&
          mutateBytes(custom.customOptions, random, [custom.customOptions.length >> 1, custom.customOptions.length]),
      );
    },
    () => {
      const code = random.chance(0.4)
        ? { builtinCode: 32, customCode: random.pick(CUSTOM_KINDS) }
        : { builtinCode: BUILTIN_OPERATORS.indexOf(random.pick(KINDS)) };
      set(operator, 'opcodeIndex', model.operatorCodes.push(TFLITE.create('OperatorCode', code)) - 1);
    },
    () =>
      set(
        graph,
        'operators',
        mutateList(graph.operators, random, () => ({ ...operator })),
      ),
    () => graph[random.pick(['inputs', 'outputs'])]?.push(Math.max(0, anyTensor())),
    () => {
      const sparse = graph.tensors.find(({ sparsity }) => sparsity)?.sparsity;
      const axis = random.pick(sparse?.dimMetadata ?? []);
      const [table, field] = random.pick([
        [sparse, 'traversalOrder'],
        [sparse, 'blockMap'],
        [axis?.arraySegments, 'values'],
        [axis?.arrayIndices, 'values'],
      ]);
      set(table, field, mutateList(table?.[field], random, size));
    },
    () => set(buffer, 'data', buffer.data && mutateBytes(buffer.data, random)),
    () => {
      const entry = model.buffers[random.pick(model.metadata ?? [])?.buffer];
      set(entry, 'data', entry?.data && mutateBytes(entry.data, random));
    },
  ])();
}

export function mutateModel(bytes, random) {
  const file = readFile(bytes);
  if (file.zip && random.chance(0.7))
    return mutateBytes(bytes, random, [bytes.length - file.zip.bytes.length, bytes.length]);
  // Our writer puts the tables first.
  const tablesEnd = Math.min(
    ...file.model.buffers.map(({ data }) => (data ? data.byteOffset - bytes.byteOffset : bytes.length)),
  );
  if (random.chance(0.25)) return mutateBytes(bytes, random, [0, tablesEnd]);
  // Labels would stop most edits at the door.
  if (random.chance(0.7)) file.model.metadata = undefined;
  for (let edits = random.int(1, 3); edits > 0; edits--) mutateTable(file.model, random);
  return writeFile(file);
}
