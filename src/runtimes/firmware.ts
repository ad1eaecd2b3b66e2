/** What a TFLite Micro firmware must provide for a model. */
import { BITPACK_LAYER, type Kind, LCE_BCONV, LCE_BSIGN, LCE_KINDS, TFLM_DECODE } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { Operator } from '../graph/operator.js';
import { MOVED_SCALE, sliceMarksOf } from '../graph/slice-marks.js';
import { KERNEL_CHOICES } from '../options.js';
import { isLayer } from '../patterns/layers.js';
import type { Firmware, Kernels } from '../results/firmware.js';
import { type Arena, measureArena } from './arena.js';

/** The builtin operators that MicroMutableOpResolver can register. */
const BUILTINS =
  'ABS ADD ADD_N ARG_MAX ARG_MIN ASSIGN_VARIABLE AVERAGE_POOL_2D BATCH_MATMUL BATCH_TO_SPACE_ND BROADCAST_ARGS ' +
  'BROADCAST_TO CALL_ONCE CAST CEIL CONCATENATION CONV_2D COS CUMSUM DEPTH_TO_SPACE DEPTHWISE_CONV_2D DEQUANTIZE DIV ' +
  'DYNAMIC_UPDATE_SLICE ELU EMBEDDING_LOOKUP EQUAL EXP EXPAND_DIMS FILL FLOOR FLOOR_DIV FLOOR_MOD FULLY_CONNECTED ' +
  'GATHER GATHER_ND GREATER GREATER_EQUAL HARD_SWISH IF L2_NORMALIZATION L2_POOL_2D LEAKY_RELU LESS LESS_EQUAL LOG ' +
  'LOGICAL_AND LOGICAL_NOT LOGICAL_OR LOGISTIC LOG_SOFTMAX MAXIMUM MAX_POOL_2D MEAN MINIMUM MIRROR_PAD MUL NEG ' +
  'NOT_EQUAL PACK PAD PADV2 PRELU QUANTIZE READ_VARIABLE REDUCE_ALL REDUCE_MAX REDUCE_MIN RELU RELU6 RESHAPE ' +
  'RESIZE_BILINEAR RESIZE_NEAREST_NEIGHBOR REVERSE_V2 ROUND RSQRT SELECT_V2 SHAPE SIN SLICE SOFTMAX SPACE_TO_BATCH_ND ' +
  'SPACE_TO_DEPTH SPLIT SPLIT_V SQRT SQUARE SQUARED_DIFFERENCE SQUEEZE STRIDED_SLICE SUB SUM SVDF TANH TRANSPOSE ' +
  'TRANSPOSE_CONV UNIDIRECTIONAL_SEQUENCE_LSTM UNPACK VAR_HANDLE WHILE ZEROS_LIKE';

const CUSTOM_METHODS = new Map([
  ['TFLM_DECODE', 'Decode'],
  ['CIRCULAR_BUFFER', 'CircularBuffer'],
  ['ethos-u', 'EthosU'],
  ['TFLite_Detection_PostProcess', 'DetectionPostprocess'],
]);

/** The words of a method's name that are not simply capitalized. */
const SPELLINGS: Partial<Record<string, string>> = {
  '2D': '2D',
  MATMUL: 'MatMul',
  CUMSUM: 'CumSum',
  PADV2: 'PadV2',
  LSTM: 'LSTM',
};

function resolverMethod({ name, isCustom }: Operator): string | undefined {
  if (isCustom) return CUSTOM_METHODS.get(name) ?? /^Signal([A-Za-z]+)$/.exec(name)?.[1];
  if (!BUILTINS.split(' ').includes(name)) return undefined;
  return name
    .split('_')
    .map((word) => SPELLINGS[word] ?? word[0] + word.slice(1).toLowerCase())
    .join('');
}

/** What a firmware needs of runtime/ to have any of our kernels. */
const XNOR_FILES = ['xnor.h', 'xnor_count.h', 'xnor_prepare.c', 'xnor_run.c', 'xnor_tflm.cc', 'xnor_tflm.h'];
const LOWBIT_FILES = [
  'lowbit.h',
  'lowbit_float.c',
  'lowbit_int8.c',
  'lowbit_kernels.h',
  'lowbit_prepare.c',
  'lowbit_run.c',
  'lowbit_tflm.cc',
  'lowbit_tflm.h',
];

/** Our operator of this kind, if it is one: the header that declares `bitpack::Register_<name>()`, and all its files. */
function ourKernel(kind: Kind): { header: string; files: string[] } | undefined {
  if (kind === BITPACK_LAYER) return { header: 'lowbit_tflm.h', files: [...LOWBIT_FILES, ...XNOR_FILES] };
  return LCE_KINDS.has(kind) && kind !== LCE_BSIGN ? { header: 'xnor_tflm.h', files: XNOR_FILES } : undefined;
}

const hasFilter = (operator: Operator): boolean =>
  isLayer(operator) || operator.kind === LCE_BCONV || operator.kind === BITPACK_LAYER;

/** The name that the user knows a layer by: that of its stored weights, or of the first slice of them. */
function layerName(operator: Operator): string {
  let tensor = hasFilter(operator) ? operator.inputs[1] : undefined;
  for (let steps = 0; tensor?.producer && steps < 8; steps++) {
    const { kind, inputs, outputs }: Operator = tensor.producer;
    tensor = inputs[kind === TFLM_DECODE ? 2 * outputs.indexOf(tensor) : Number(kind === 'GATHER')];
  }
  const name = (tensor?.data ? tensor : operator.outputs[0])?.name ?? operator.name;
  return name.replace(/\/slice\d+$/, '');
}

/** An expansion belongs to the layer that it is for, and any other operator to the layer before it. */
function layerOf(operator: Operator): Operator {
  for (let step: Operator | undefined = operator, steps = 0; step && steps < 8; steps++) {
    if (step === operator && hasFilter(step)) return step;
    const reader: Operator | undefined = step.outputs[0]?.soleConsumer;
    if (reader && hasFilter(reader) && reader.inputs[1] === step.outputs[0]) return reader;
    step = reader && !hasFilter(reader) ? reader : undefined;
  }
  for (let step: Operator | undefined = operator, steps = 0; step && steps < 16; steps++) {
    if (hasFilter(step)) return step;
    step = step.inputs.find((input) => input?.producer)?.producer;
  }
  return operator;
}

function largestLayer({ loads, peakLoad, usedBytes }: Arena): Firmware['largestLayer'] {
  const peak = [...loads.keys()].find((operator) => loads.get(operator) === peakLoad);
  return peak && { name: layerName(layerOf(peak)), arenaBytes: usedBytes };
}

function slicedLayers(model: Model): Firmware['sliced'] {
  return (sliceMarksOf(model)?.marks ?? []).flatMap(({ tensor: { producer }, slices }) =>
    producer && slices !== MOVED_SCALE
      ? [{ name: layerName(layerOf(producer.inputs[0]?.producer ?? producer)), slices }]
      : [],
  );
}

export function describeFirmware(model: Model, kernels: Kernels = 'reference'): Firmware {
  const register = new Set<string>();
  const missing = new Set<string>();
  const kinds = [...new Map(model.operators.map((each) => [each.kind, each])).values()];
  for (const operator of kinds) {
    const { name } = operator;
    const method = ourKernel(operator.kind)
      ? `Custom("${name}", bitpack::Register_${name}())`
      : resolverMethod(operator);
    if (method) register.add(`Add${method}`);
    else missing.add(name);
  }
  const arena = measureArena(model, kernels);
  const byKernels = KERNEL_CHOICES.map((name) => [name, (name === kernels ? arena : measureArena(model, name)).bytes]);
  return {
    register: [...register].sort(),
    files: [...new Set(kinds.flatMap(({ kind }) => ourKernel(kind)?.files ?? []))]
      .sort()
      .map((file) => `runtime/${file}`),
    missing: [...missing].sort(),
    arenaBytes: arena.bytes,
    kernels,
    arenaBytesByKernels: Object.fromEntries(byKernels),
    largestLayer: largestLayer(arena),
    sliced: slicedLayers(model),
  };
}
