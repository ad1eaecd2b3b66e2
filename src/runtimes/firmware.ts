/** What a TFLite Micro firmware must provide for a model. */
import type { Model } from '../graph/model.js';
import type { Operator } from '../graph/operator.js';
import type { Subgraph } from '../graph/subgraph.js';
import type { Tensor } from '../graph/tensor.js';
import { isLayer } from '../patterns/layers.js';
import type { Firmware } from '../results/firmware.js';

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

/** The name that the user knows a layer by: that of its stored weights. */
function layerName(operator: Operator): string {
  let tensor = isLayer(operator) ? operator.inputs[1] : undefined;
  for (let steps = 0; tensor?.producer && steps < 8; steps++)
    tensor = tensor.producer.inputs[tensor.producer.kind === 'GATHER' ? 1 : 0];
  return (tensor?.data ? tensor : operator.outputs[0])?.name ?? operator.name;
}

function largestLayer({ operators, inputs, outputs }: Subgraph): Firmware['largestLayer'] {
  const lastUse = new Map<Tensor | undefined, Operator | undefined>();
  for (const operator of operators)
    for (const tensor of [...operator.inputs, ...operator.outputs]) lastUse.set(tensor, operator);
  for (const output of outputs) lastUse.set(output, undefined);
  let alive = inputs.reduce((sum, input) => sum + input.denseBytes, 0);
  let peak: { operator: Operator; arenaBytes: number } | undefined;
  for (const operator of operators) {
    for (const output of operator.outputs) alive += output?.denseBytes ?? 0;
    if (!peak || alive > peak.arenaBytes) peak = { operator, arenaBytes: alive };
    for (const tensor of new Set([...operator.inputs, ...operator.outputs])) {
      if (tensor && (tensor.producer || tensor.isInput) && lastUse.get(tensor) === operator) alive -= tensor.denseBytes;
    }
  }
  if (!peak) return undefined;
  // A peak inside an expansion belongs to the layer that the expansion is for.
  let layer: Operator | undefined = peak.operator;
  for (let steps = 0; layer && !isLayer(layer) && steps < 4; steps++) {
    const reader: Operator | undefined = layer.outputs[0]?.soleConsumer;
    layer = reader && isLayer(reader) && reader.inputs[1] !== layer.outputs[0] ? undefined : reader;
  }
  return { name: layerName(layer && isLayer(layer) ? layer : peak.operator), arenaBytes: peak.arenaBytes };
}

export function describeFirmware(model: Model): Firmware {
  const [register, missing] = [new Set<string>(), new Set<string>()];
  for (const operator of new Map(model.operators.map((each) => [each.kind, each])).values()) {
    const method = resolverMethod(operator);
    if (method) register.add(`Add${method}`);
    else missing.add(operator.name);
  }
  return {
    register: [...register].sort(),
    missing: [...missing].sort(),
    largestLayer: model.subgraphs[0] && largestLayer(model.subgraphs[0]),
  };
}
