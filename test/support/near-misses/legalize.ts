/** Operators that a runtime lacks, in forms for which the replacement would be wrong. Most stay, with a warning. */
import { buildProbe, given, ints, stored } from '../../runtimes/probes/operand.js';
import { on } from '../case-parts.js';
import { inComposite } from '../control-flow.js';
import { WARNED_CASES } from '../legalize-cases.js';
import { edited } from '../models.js';
import { quantization, RELU } from '../net.js';
import { NOT_RUN, refusedBy } from './parts.js';

const ROWS = [4, 8];
const WARNED_ON_MICRO = { options: { target: 'tflm' }, verdict: 'warned' };

/** test/runtimes/legalizing.test.ts runs these. */
const warned = (name, reason) => [WARNED_CASES[name][0], reason, NOT_RUN];
const single = (kind, inputs, output, options, version) => () =>
  buildProbe({ kind, inputs, outputs: [output], options, version }).bytes;
const int8 = (scale, zeroPoint) => ({ type: 'INT8', quantization: quantization(scale, zeroPoint) });

const REPLACEMENTS = {
  'a cube by POW': warned('a cube by POW', 'its exponent is not a single 2'),
  'a FLOOR_MOD by −3': warned('a FLOOR_MOD by a negative number', 'its second operand is not within 1 to 2147483647'),
  'a shift by 32': warned('a shift by 32', 'its second operand is not within 0 to 31'),
  'an int32 SUM of columns': warned('an int32 SUM of columns', 'it does not sum the last axis alone'),
  'a SELECT of whole rows': warned('a SELECT of whole rows', 'its condition picks whole rows'),
  'an int32 TRANSPOSE': warned('an int32 TRANSPOSE', 'it moves neither booleans nor quantized uint8'),
  'a TILE by computed counts': warned('a TILE by computed counts', 'it has no stored count for each axis'),
  'a slice that runs backwards': warned('a slice that runs backwards', 'it runs backwards'),
  'an int8 clamp without a scale': warned('an int8 clamp without a scale', 'it is neither float nor quantized int8'),
  'a square by an exponent of a higher rank': [
    single('POW', [given('f32', ROWS), stored('f32', [1, 1, 1], { values: [2] })], given('f32', [1, ...ROWS])),
    'its exponent adds axes',
  ],
  'a shift by an input': [
    single('RIGHT_SHIFT', [given('i32', ROWS), given('i32', ROWS)], given('i32', ROWS)),
    'its second operand is not a small constant',
  ],
  'a shift of int8': [
    single('RIGHT_SHIFT', [given('i8', ROWS), stored('i8', [1], { values: [1] })], given('i8', ROWS)),
    'it is not int32',
  ],
  'an int32 SUM of rows of any length': [
    on((net) =>
      net.op('SUM', [net.input([2, -1], 'INT32'), net.ints([1])], { type: 'INT32', sizes: [2], options: {} }),
    ),
    'its last axis has no fixed length',
    NOT_RUN,
  ],
  'a slice with an ellipsis whose start is an input': [
    single('STRIDED_SLICE', [given('f32', ROWS), given('i32', [2]), ints([0, 8]), ints([1, 1])], given('f32', ROWS), [
      'StridedSliceOptions',
      { ellipsisMask: 1 },
    ]),
    'its bounds are not stored',
    NOT_RUN,
  ],
  'an int16 dense layer with two open sizes': [
    on((net) => {
      const int16 = { type: 'INT16', quantization: quantization(1 / 256) };
      const x = net.input([-1, -1, 32], int16.type, int16.quantization);
      const filter = net.constant([4, 32], (index) => index - 64, int8([1, 2, 3, 4]));
      return net.op('FULLY_CONNECTED', [x, filter, undefined], {
        sizes: [-1, -1, 4],
        options: { keepNumDims: 1 },
        ...int16,
      });
    }),
    'its output has a shape that a constant RESHAPE cannot give',
    { ...NOT_RUN, options: { target: 'lce' } },
  ],
  'an int16 SQRT': [single('SQRT', [given('q16', ROWS)], given('q16', ROWS)), 'it is not quantized int8', NOT_RUN],
  'a TILE of nothing': [
    single('TILE', [given('f32', [0]), ints([2])], given('f32', [0])),
    'its output is empty',
    NOT_RUN,
  ],
  'an EXPAND_DIMS that gains values': [
    single('EXPAND_DIMS', [given('i32', [3]), given('i32', [1])], given('i32', [2, 3])),
    'its shapes do not fit',
    NOT_RUN,
  ],
  'a CONCATENATION of 23 with a ReLU': [
    single('CONCATENATION', Array(23).fill(given('f32', [2, 2])), given('f32', [2, 46]), [
      'ConcatenationOptions',
      { axis: 1, fusedActivationFunction: RELU },
    ]),
    'it has an activation',
    NOT_RUN,
  ],
  'an int64 SELECT': [
    single('SELECT', [given('bool', [2]), given('i64', [2]), given('i64', [2])], given('i64', [2])),
    "the runtime would not run the replacement's SELECT_V2 either",
    NOT_RUN,
  ],
};

const padBy = (amounts) => single('PAD', [given('f32', ROWS), amounts], given('f32', [5, 10]));

const PARAMETERS = {
  'int64 paddings that are an input': [padBy(given('i64', [2, 2])), 'an int64 operand is not stored'],
  'an int64 padding beyond int32': [
    padBy(stored('i64', [2, 2], { values: [0, 2 ** 32 + 1, 2, 0] })),
    'an operand needs 64 bits',
  ],
};

const filterWithAlikeScales = (net, zeroPoint) =>
  net.constant([32, 1, 1, 32], () => 64 * net.random.int(-2, 1), int8(Array(32).fill(1 / 128), zeroPoint));

const SCALES = {
  'equal scales with zero points': [
    on((net, x) => net.conv(x, { filter: filterWithAlikeScales(net, 3) })),
    'its filter has zero points',
    NOT_RUN,
  ],
  'equal scales of an int8 layer': [
    on((net, x) => {
      const filter = filterWithAlikeScales(net, 0);
      const bias = net.constant([32], 0, { type: 'INT32', quantization: quantization(Array(32).fill(1 / 512)) });
      return net.conv(net.op('QUANTIZE', [x], int8(1 / 4)), { filter, bias, ...int8(1 / 8) });
    }),
    'its filter has another use than in dynamic-range convolutions',
  ],
};

const COMPOSITES = {
  'a composite that returns its input': [
    on((net, x) => inComposite(net, x, (_, value) => value), ROWS),
    'an output of its body is no result of its own',
  ],
  'a composite whose body gives another type': [
    on((net, x) => inComposite(net, x, (body, value) => body.op('CAST', [value], { type: 'INT32' })), ROWS),
    'its body has other inputs or outputs',
  ],
  'a composite around one that stays': [
    on((net, x) => inComposite(net, x, (body, value) => inComposite(body, value, (_, inner) => inner)), ROWS),
    'its body holds a composite that stays',
  ],
  'a composite whose operator has intermediates': [
    on(
      (net, x) =>
        inComposite(net, x, (body, value) => {
          const output = body.op('RELU', [value]);
          output.producer.intermediates = [body.subgraph.add(body.emit.tensor('inner', value))];
          return output;
        }),
      ROWS,
    ),
    'its body refers to tensors that are no operands',
  ],
  'a composite with a variable': [
    () =>
      edited(
        on((net, x) => inComposite(net, x, (body, value) => body.op('ADD', [value, body.constant(ROWS, 0)])), ROWS)(),
        ({ subgraphs: [, { tensors }] }) => {
          Object.assign(
            tensors.find(({ name }) => name.startsWith('constant')),
            { isVariable: 1, buffer: 0 },
          );
        },
      ),
    'its body has state',
  ],
};

const lookup = (ids, table) => single('EMBEDDING_LOOKUP', [given('i32', ids), table], given('f32', [...ids, 8]));

const LOOKUPS = {
  'a lookup in a table with a scale for each column': [
    lookup([5], stored('q8/channel', [8, 8], { zeroPoint: 0, axis: 1 })),
    'its table has no scale for each row',
  ],
  'a lookup by a matrix of ids': [
    lookup([2, 3], stored('q8/channel', [8, 8], { zeroPoint: 0 })),
    'its ids are no list',
  ],
  'a lookup in an int4 table that is an input': [lookup([5], given('q4/channel', [8, 8])), 'its table is not int8'],
};

const denseAt = (version, options) =>
  single(
    'FULLY_CONNECTED',
    [given('f32', ROWS), stored('f32', [4, 8]), undefined],
    given('f32', [4, 4]),
    ['FullyConnectedOptions', options],
    version,
  );

const VERSIONS = {
  'a version that is newer than LiteRT': [denseAt(99, {}), 'nothing is known of what its version means'],
  'a new version with shuffled weights': [
    denseAt(12, { weightsFormat: 1 }),
    'it reads its weights in a way of its own',
  ],
  'a new version for a type that the runtime lacks': [
    single('SQRT', [given('q16', ROWS)], given('q16', ROWS), undefined, 2),
    'the runtime is not known to run its form',
  ],
};

export const LEGALIZE_NEAR_MISSES = {
  ...refusedBy('replaceMissingOperators', REPLACEMENTS, WARNED_ON_MICRO),
  ...refusedBy('narrowParameters', PARAMETERS, { ...WARNED_ON_MICRO, ...NOT_RUN }),
  ...refusedBy('mergeAlikeScales', SCALES, { options: { target: 'portable' } }),
  ...refusedBy('inlineComposites', COMPOSITES, NOT_RUN),
  ...refusedBy('fitVersions', VERSIONS, NOT_RUN),
  ...refusedBy('gatherEmbeddings', LOOKUPS, NOT_RUN),
  'a SLICE of any batch whose start is an input, after an XNOR kernel': {
    model: on(
      (net, x) => {
        const operands = [net.conv(net.binarize(x)), net.input([4], 'INT32'), net.ints([-1, 2, 2, 16])];
        return net.op('SLICE', operands, { sizes: [-1, 2, 2, 16] });
      },
      [-1, 6, 6, 32],
    ),
    refusal: 'sizeOutputsEarly: its bounds are not stored',
    ...NOT_RUN,
  },
};
