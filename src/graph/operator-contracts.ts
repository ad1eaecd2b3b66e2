/** What the operators that passes write or rewire require of their operands. */

import { wordCount } from '../bits/fields.js';
import { sameElements } from '../bits/views.js';
import {
  BINARIZE,
  BINARY_CONV,
  BITPACK_LAYER,
  type Kind,
  LCE_BCONV,
  LCE_DEQUANTIZE,
  LCE_MAX_POOL,
  LCE_QUANTIZE,
  PACK_SIGNS,
  UNPACK_SIGNS,
} from './kinds.js';
import type { Operator } from './operator.js';
import { packedOutputShape } from './packed-layer.js';
import { broadcastShapes, lastSize, withLastSize } from './shapes.js';
import type { Tensor } from './tensor.js';

/** Gives what is wrong with an operator, as a clause. */
type Contract = (operator: Operator) => string | false;

/** A size that may change is only a placeholder, and some converters write no shapes at all. */
function isSized(tensor: Tensor | undefined): tensor is Tensor {
  return tensor?.isStatic === true && (tensor.shape.length > 0 || Boolean(tensor.data));
}

function reads(position: number, ...types: string[]): Contract {
  return ({ inputs }) =>
    !types.includes(inputs[position]?.type ?? '') &&
    `reads ${inputs[position]?.type ?? 'nothing'} in place of ${types.join(' or ')}`;
}

function writes(...types: string[]): Contract {
  return ({ output }) => !types.includes(output.type) && `writes ${output.type} in place of ${types.join(' or ')}`;
}

function keepsTypeOf(...positions: number[]): Contract {
  return (operator) => {
    const other = positions.find((position) => operator.inputs[position]?.type !== operator.output.type);
    return other !== undefined && reads(other, operator.output.type)(operator);
  };
}

const broadcasts: Contract = ({ inputs, output }) => {
  if (!isSized(output) || !inputs.every(isSized)) return false;
  const shape = inputs.reduce<number[] | undefined>((sizes, input) => sizes && broadcastShapes(sizes, input.shape), []);
  return !(shape && sameElements(shape, output.shape)) && 'has another shape than its inputs broadcast to';
};

const keepsCount: Contract = ({ input, output }) =>
  isSized(input) && isSized(output) && input.count !== output.count && `makes ${output.count} values of ${input.count}`;

function packs(values: Tensor, words: Tensor): string | false {
  const rows = withLastSize(values.shape, wordCount(lastSize(values.shape)));
  return (
    isSized(values) && isSized(words) && !sameElements(rows, words.shape) && 'has words that do not fit its values'
  );
}

const packsInput: Contract = ({ input, output }) => packs(input, output);
const unpacksInput: Contract = ({ input, output }) => packs(output, input);

function fitsFilter(axis: number): Contract {
  return ({ inputs: [, filter, bias], output }) =>
    isSized(filter) &&
    ((isSized(output) && lastSize(output.shape) !== filter.shape[axis]) ||
      (isSized(bias) && bias.count !== filter.shape[axis])) &&
    'has another number of channels than its filter';
}

const readsWholeRows: Contract = ({ input, inputs: [, filter] }) => {
  const [channels, perGroup] = [input, filter].map((words) => words?.label && lastSize(words.label.logicalShape));
  return Boolean(channels && perGroup && channels % perGroup) && `has a filter for ${perGroup} channels of ${channels}`;
};

const fitsPackedLayer: Contract = (operator) =>
  isSized(operator.input) &&
  isSized(operator.output) &&
  !sameElements(packedOutputShape(operator, operator.input.shape), operator.output.shape) &&
  'has another shape than its input and its options give';

const GROUPS: [Kind[], ...Contract[]][] = [
  [['ABS', 'NEG', 'SIGN', 'RELU', 'RELU6', 'RELU_N1_TO_1', 'LOGICAL_NOT'], keepsTypeOf(0), broadcasts],
  [
    ['ADD', 'SUB', 'DIV', 'MINIMUM', 'MAXIMUM', 'PRELU', 'RIGHT_SHIFT', 'FLOOR_MOD', 'BITWISE_XOR'],
    keepsTypeOf(0, 1),
    broadcasts,
  ],
  [['MUL'], (operator) => reads(1, operator.input.type)(operator), broadcasts],
  [
    ['LESS', 'LESS_EQUAL', 'GREATER', 'GREATER_EQUAL'],
    (operator) => reads(1, operator.input.type)(operator),
    writes('BOOL'),
    broadcasts,
  ],
  [['SELECT_V2'], reads(0, 'BOOL'), keepsTypeOf(1, 2), broadcasts],
  [['CAST', 'QUANTIZE', 'DEQUANTIZE'], keepsCount],
  [['RESHAPE', 'TRANSPOSE', 'REVERSE_V2'], keepsTypeOf(0), keepsCount],
  [['PAD', 'PADV2', 'SLICE', 'MAX_POOL_2D', 'CONCATENATION', 'SUM'], keepsTypeOf(0)],
  [['GATHER'], keepsTypeOf(0), reads(1, 'INT16', 'INT32', 'INT64')],
  [['CONV_2D'], keepsTypeOf(0), fitsFilter(0)],
  [['DEPTHWISE_CONV_2D'], keepsTypeOf(0), fitsFilter(3)],
  [['FULLY_CONNECTED'], fitsFilter(0)],
  [[BINARIZE], reads(0, 'FLOAT32', 'BOOL'), writes('FLOAT32'), broadcasts],
  [[BINARY_CONV], writes('FLOAT32')],
  [[PACK_SIGNS], writes('INT32')],
  [[UNPACK_SIGNS, LCE_DEQUANTIZE], reads(0, 'INT32'), unpacksInput],
  [[LCE_QUANTIZE], reads(0, 'FLOAT32', 'INT8', 'BOOL'), writes('INT32'), packsInput],
  [[LCE_MAX_POOL], reads(0, 'INT32'), writes('INT32')],
  [[LCE_BCONV], reads(0, 'INT32'), reads(1, 'INT32'), writes('FLOAT32', 'INT8', 'INT32'), readsWholeRows],
  [[BITPACK_LAYER], reads(1, 'INT32', 'FLOAT32', 'INT8'), writes('FLOAT32', 'INT8', 'INT32'), fitsPackedLayer],
];

const CONTRACTS = new Map(GROUPS.flatMap(([kinds, ...contracts]) => kinds.map((kind) => [kind, contracts] as const)));

export function brokenContract(operator: Operator): string | undefined {
  const contracts = CONTRACTS.get(operator.kind);
  if (!contracts) return undefined;
  if (!operator.hasOperands(1)) return 'lacks an input or an output';
  for (const contract of contracts) {
    const fault = contract(operator);
    if (fault) return fault;
  }
  return undefined;
}
