/** What each kernel takes from the arena beside its tensors: the reference kernels, a vendor's and ours, on 64 bits. */
import { BITPACK_LAYER, type ByKind, type Kind, LCE_BCONV, LCE_KINDS, TFLM_DECODE } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { lastSize, TYPE_BITS } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { once } from '../once.js';
import type { Kernels } from '../results/firmware.js';
import { packedLayerScratch, packedLayerState } from './packed-layer-memory.js';
import { CMSIS_NN } from './vendors/cmsis-nn.js';
import { ESP_NN } from './vendors/esp-nn.js';
import type { Vendor } from './vendors/vendor.js';

const VENDORS: Record<Kernels, Vendor> = {
  reference: { scratch: {}, kept: {} },
  'cmsis-nn': CMSIS_NN,
  'esp-nn': ESP_NN,
};

/** The allocator starts every buffer on a multiple of 16. */
export function aligned(bytes: number): number {
  return Math.ceil(bytes / 16) * 16;
}

/** The kinds whose parsed options and kernel state take at most so many bytes, with padding to a multiple of 8. */
const KINDS_BY_STATE: Record<number, string> = {
  0:
    'BATCH_TO_SPACE_ND BROADCAST_ARGS BROADCAST_TO CEIL COS EXP EXPAND_DIMS FILL FLOOR FLOOR_DIV FLOOR_MOD LOG ' +
    'LOGICAL_AND LOGICAL_NOT LOGICAL_OR MAXIMUM MINIMUM NEG READ_VARIABLE REVERSE_V2 ROUND SIN SLICE SQRT SQUARE ' +
    'TRANSPOSE ZEROS_LIKE',
  8: 'ARG_MAX ARG_MIN CAST PACK SHAPE SPLIT SPLIT_V UNPACK',
  16: 'ASSIGN_VARIABLE LOGISTIC RELU6 SELECT_V2 SPACE_TO_BATCH_ND TANH',
  32: 'ABS DEQUANTIZE EQUAL GREATER GREATER_EQUAL HARD_SWISH LESS LESS_EQUAL NOT_EQUAL PRELU QUANTIZE RELU RSQRT',
  40: 'CALL_ONCE DEPTH_TO_SPACE DIV L2_NORMALIZATION LEAKY_RELU RESHAPE SPACE_TO_DEPTH SQUEEZE VAR_HANDLE',
  56: 'GATHER GATHER_ND IF MIRROR_PAD MUL REDUCE_ALL REDUCE_MAX REDUCE_MIN MEAN SUM WHILE',
  72: 'ADD AVERAGE_POOL_2D MAX_POOL_2D PAD PADV2 SUB',
  88: 'CONCATENATION L2_POOL_2D SOFTMAX',
  112: 'CONV_2D DEPTHWISE_CONV_2D FULLY_CONNECTED SQUARED_DIFFERENCE',
  256: 'ELU',
  768: 'UNIDIRECTIONAL_SEQUENCE_LSTM',
};
const statesByKind = once(
  (): ReadonlyMap<string, number> =>
    new Map(
      Object.entries(KINDS_BY_STATE).flatMap(([bytes, kinds]) => kinds.split(' ').map((kind) => [kind, Number(bytes)])),
    ),
);
/** More than any builtin that is not listed takes. */
const OTHER_STATE = 144;
const XNOR_STATE = 112;
const PACKED_LAYER_STATE = 208;
const DECODE_STATE = 96;
/** Two tables of 513 int16s. */
const SOFTMAX_TABLES = 2 * 1040;

function stateBytes(kind: Kind): number {
  if (LCE_KINDS.has(kind)) return XNOR_STATE;
  if (kind === BITPACK_LAYER) return PACKED_LAYER_STATE;
  if (kind === TFLM_DECODE) return 0;
  return statesByKind().get(kind) ?? OTHER_STATE;
}

/** A multiplier and a shift for each channel. Convolutions keep them even in float. */
const requantization = (channels = 0): number => 2 * aligned(4 * channels);
/** A transposed copy stays for good, even of an activation. */
const transposed = (tensor?: Tensor): number => 64 + aligned(tensor?.denseBytes ?? 0);

/** In its pruning mode, TFLM_DECODE copies the zero point of each channel. */
function prunedZeroPoints(words?: Tensor, output?: Tensor): number {
  const channels = output?.quantization?.scale?.length ?? 0;
  return words?.label?.meaning === 'mask' && channels > 1 ? aligned(channels) : 0;
}

const KEPT: ByKind<(operator: Operator) => number> = {
  CONV_2D: ({ inputs }) => requantization(inputs[1]?.shape[0]),
  TRANSPOSE_CONV: ({ inputs }) => requantization(inputs[1]?.shape[0]),
  DEPTHWISE_CONV_2D: ({ inputs }) => requantization(inputs[1]?.shape[3]),
  FULLY_CONNECTED: ({ inputs }) => {
    const scales = inputs[1]?.quantization?.scale?.length ?? 0;
    return scales > 1 ? requantization(scales) : 0;
  },
  BATCH_MATMUL: (operator) =>
    (operator.option('adjX') ? transposed(operator.inputs[0]) : 0) +
    (operator.option('adjY') ? 0 : transposed(operator.inputs[1])),
  SOFTMAX: ({ inputs }) => (inputs[0]?.type === 'INT16' ? SOFTMAX_TABLES : 0),
  [BITPACK_LAYER]: (operator) => aligned(packedLayerState(operator)),
  [TFLM_DECODE]: ({ inputs, outputs }) =>
    outputs.reduce((bytes, output, pair) => bytes + DECODE_STATE + prunedZeroPoints(inputs[2 * pair], output), 0),
};

/** What the operator keeps for as long as the model is loaded. */
export function persistentBytes(operator: Operator, kernels: Kernels): number {
  const { kind } = operator;
  return stateBytes(kind) + (KEPT[kind]?.(operator) ?? 0) + (VENDORS[kernels].kept[kind]?.(operator) ?? 0);
}

const isIntegral = (tensor?: Tensor): boolean => tensor?.type === 'INT8' || tensor?.type === 'INT16';
const perAxis = (tensor?: Tensor): number => 4 * (tensor?.shape.length ?? 0);
const axisLists = ({ inputs }: Operator): number[] => [perAxis(inputs[0]), 4 * (inputs[1]?.count ?? 0)];
const sums = (operator: Operator): number[] => [
  ...(isIntegral(operator.inputs[0]) ? [4 * (operator.outputs[0]?.count ?? 0)] : []),
  ...axisLists(operator),
];
const widenedFilter = ({ inputs }: Operator): number[] => (inputs[1]?.type === 'INT4' ? [inputs[1].count] : []);

const SCRATCH: ByKind<(operator: Operator) => number[]> = {
  CONV_2D: widenedFilter,
  DEPTHWISE_CONV_2D: widenedFilter,
  FULLY_CONNECTED: widenedFilter,
  MEAN: sums,
  SUM: sums,
  REDUCE_ALL: axisLists,
  REDUCE_MAX: axisLists,
  REDUCE_MIN: axisLists,
  MIRROR_PAD: ({ inputs }) => [perAxis(inputs[0]), perAxis(inputs[0])],
  ADD_N: ({ inputs }) => [8 * inputs.length],
  TRANSPOSE_CONV: ({ inputs: [, , , bias], outputs: [output] }) => {
    if (!output || !isIntegral(output)) return [];
    return output.type === 'INT8' ? [4 * output.count] : [8 * (bias?.count ?? 0), 8 * output.count];
  },
  SVDF: ({ inputs: [input, features], outputs: [output] }) => [
    4 * (input?.shape[0] ?? 0) * (features?.shape[0] ?? 0),
    ...(isIntegral(input) ? [4 * (output?.count ?? 0)] : []),
  ],
  // Four gates, each like the cell state.
  UNIDIRECTIONAL_SEQUENCE_LSTM: ({ inputs }) => new Array(4).fill(inputs[19]?.denseBytes ?? 0),
  [BITPACK_LAYER]: packedLayerScratch,
  // One window's words, unless the window is one pixel.
  [LCE_BCONV]: ({ inputs: [, filter] }) => {
    const words = filter ? filter.count / filter.shape[0] : 0;
    return filter && words > lastSize(filter.shape) ? [4 * words] : [];
  },
};

/** The buffers that the operator needs while it runs. */
export function scratchBytes(operator: Operator, kernels: Kernels): number[] {
  const decompressed = operator.inputs.flatMap((input) => (input?.isCompressed ? [input.denseBytes] : []));
  const reference = SCRATCH[operator.kind]?.(operator) ?? [];
  return [...decompressed, ...(VENDORS[kernels].scratch[operator.kind]?.(operator, reference) ?? reference)];
}

/** A handle of a variable is an int32. */
export function tensorBytes(tensor: Tensor): number {
  return Math.max(0, TYPE_BITS[tensor.type] ? tensor.denseBytes : 4 * tensor.count);
}

/** Whether an operator of this name is a custom one of TFLite Micro's whose memory follows from its own options. */
export function hasUnknownMemory(name: string): boolean {
  return /^(Signal[A-Za-z]+|TFLite_Detection_PostProcess|ethos-u)$/.test(name);
}
