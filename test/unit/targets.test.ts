import { describe, expect, test } from 'vitest';
import { inspect, readModel, unpack } from '../../src/index.js';
import { fixture } from '../support/files.js';
import { convert } from '../support/for-size.js';
import { FUSION_CASES } from '../support/fusion-cases.js';
import { LCE_CASES } from '../support/lce-cases.js';
import { edited, operatorsOf } from '../support/models.js';
import { declared } from '../support/net.js';

const toLce = (bytes) => convert(bytes, { target: 'lce' });

describe('lce', () => {
  test.each(Object.entries(FUSION_CASES))('%s', (_, { model, operators, note: reason }) => {
    const { bytes, report } = toLce(model());
    expect(operatorsOf(bytes)).toEqual(operators);
    if (reason) expect(report.packed.at(-1).note).toMatch(reason);
    for (const { execution, note = '' } of report.packed)
      expect(note).toMatch(execution === 'binary' ? /^$|^split into its (?!1 )/ : /./);
    // Words that unpacking cannot follow would be opened bit by bit.
    expect(operatorsOf(unpack(bytes).bytes)).not.toContain('RIGHT_SHIFT');
  });

  test.each(['chain-by-lce', 'chain-lce-0.3'])(
    'every packed tensor of %s is labelled with its true channels',
    (name) => {
      const { bytes, report } = convert(fixture(name));
      const words = readModel(bytes)
        .operators.filter((operator) => operator.name === 'LceBconv2d')
        .map(({ inputs }) => inputs.slice(0, 2));
      expect(report.target).toBe('lce');
      expect(words.map((pair) => pair.map(({ label }) => label.logicalShape.at(-1)))).toEqual(
        [33, 70, 45, 64].map((count) => [count, count]),
      );
      expect(
        readModel(bytes).tensors.filter((tensor) => tensor.type === 'INT32' && !tensor.data && !tensor.label),
      ).toEqual([]);
    },
  );

  test('a packed input and a packed constant are labelled too', () => {
    const labels = (name) =>
      inspect(convert(LCE_CASES[name].model()).bytes).tensors.flatMap(({ logicalShape }) => logicalShape?.at(-1) ?? []);
    expect(labels('a packed input, pooled')).toEqual([40, 40, 40]);
    expect(labels('a packed constant that is no filter')).toEqual([40]);
  });

  test('an overhanging layer is repaired, and a grouped one stays with a warning', () => {
    expect(convert(LCE_CASES['zero padding that overhangs'].model()).report.notes).toEqual([
      expect.stringMatching(/Repaired "filter"/),
      expect.stringMatching(/^The file grows/),
    ]);
    const { bytes, report } = convert(LCE_CASES.groups.model());
    expect([operatorsOf(bytes), report.warnings]).toEqual([
      ['LceQuantize', 'LceBconv2d'],
      [expect.stringMatching(/default kernel refuses/)],
    ]);
  });

  test('an operator version that the runtime refuses is lowered where it can be, and else named', () => {
    const original = declared([1, 64], (net, x) =>
      net.op('SOFTMAX', [net.dense(net.dense(net.binarize(x)), { filter: net.constant([4, 16], Math.sin) })]),
    );
    const raised = edited(original, ({ operatorCodes }) => {
      for (const code of operatorCodes.slice(-2)) code.version = 12;
    });
    const { bytes, report } = toLce(raised);
    expect(readModel(bytes).operators.find(({ name }) => name === 'FULLY_CONNECTED').code.version).toBe(1);
    expect(report.warnings).toEqual([expect.stringMatching(/version 12 of SOFTMAX/)]);
  });
});

describe('tflm', () => {
  test('each filter is decoded directly before its layer, and no SIGN is left', () => {
    const { bytes, report } = convert(fixture('digits'), { target: 'tflm' });
    expect(
      operatorsOf(bytes)
        .join(' ')
        .match(/TFLM_DECODE (MUL )?(CONV_2D|FULLY_CONNECTED)/g),
    ).toHaveLength(5);
    expect(report.firmware).toMatchObject({
      missing: [],
      largestLayer: { name: 'digits/quant_conv2d_5/QuantConv2D1' },
    });
    expect(report.firmware.register).toEqual(
      expect.arrayContaining(['AddDecode', 'AddConv2D', 'AddSelectV2', 'AddMaxPool2D']),
    );
    expect(convert(bytes).report).toMatchObject({ target: 'tflm', unchanged: 'it is packed already' });
  });

  test('an image size that may change is refused, since the runtime would take the placeholder', () => {
    const original = FUSION_CASES['a pointwise layer at an unknown image size'].model();
    expect(() => convert(original, { target: 'tflm' })).toThrow(/fixed input shape/);
  });

  test('an operator that TFLite Micro lacks is named', () => {
    const { report } = convert(
      declared([1, 64], (net, x) => net.op('GELU', [net.dense(x)])),
      { target: 'tflm' },
    );
    expect([report.firmware.missing, report.warnings]).toEqual([['GELU'], [expect.stringContaining('GELU')]]);
  });
});

test.each([
  ['a select on x < 0, between full tensors', ['SIGN', 'ADD', 'SIGN']],
  ['a sign with 1 for 0, straight through', ['SIGN', 'ADD', 'SIGN']],
  ['a rounded hard sigmoid', ['GREATER', 'SELECT_V2']],
  ['a bare cast, zero-padded', ['GREATER_EQUAL', 'CAST']],
  ['not three values', ['RELU_N1_TO_1', 'ROUND']],
])('on portable, %s is %j', (name, operators) => {
  const { bytes } = convert(FUSION_CASES[name].model());
  expect(operatorsOf(unpack(bytes).bytes)).toEqual([...operators, 'CONV_2D']);
});

test('the report speaks of XNOR kernels only where a layer runs on them', () => {
  const speeds = ['a sign chain', 'not a lone sign'].map((name) => toLce(FUSION_CASES[name].model()).report.speed);
  expect(speeds.map((speed) => /run on XNOR kernels/.test(speed))).toEqual([true, false]);
});

describe('tflm-xnor', () => {
  test.each([
    ['not zero padding where the window overhangs', ['LceQuantize', 'LceBconv2d']],
    ['not a ReLU with zero padding', ['LceQuantize', 'LceBconv2d']],
    ['no thresholds with zero padding', ['LceQuantize', 'LceBconv2d', 'LceBconv2d']],
    ['groups of whole words are split', ['LceQuantize', 'LceBconv2d']],
  ])("takes none of LCE's detours: %s", (name, operators) => {
    const { bytes } = convert(FUSION_CASES[name].model(), { target: 'tflm-xnor' });
    expect(operatorsOf(bytes)).toEqual(operators);
    expect(convert(bytes).report).toMatchObject({ target: 'tflm-xnor', unchanged: 'it is packed already' });
  });
});

test.each(['Sign', 'FlexSign'])('a lone custom %s becomes the builtin, with nothing to pack', (name) => {
  const original = declared([1, 4], (net, x) => net.op(`custom:${name}`, [x]));
  for (const { bytes } of [convert(original), toLce(original), unpack(original)])
    expect(operatorsOf(bytes)).toEqual(['SIGN']);
});

test.each(['chain-by-lce', 'format-1/digits-portable', 'format-1/digits-lce', 'format-1/digits-tflm'])(
  '%s unpacks to builtin operators and stored filters',
  (name) => {
    const { operators, metadata } = readModel(unpack(fixture(name)).bytes);
    expect(operators.filter(({ isCustom }) => isCustom)).toEqual([]);
    expect(operators.filter(({ name, inputs }) => /CONV|FULLY/.test(name) && !inputs[1].data)).toEqual([]);
    expect(metadata.map((entry) => entry.name)).not.toContain('BITPACK_METADATA');
  },
);

test('a file moves from any target to any other, and loses no binary layer', () => {
  for (const from of ['portable', 'lce', 'tflm']) {
    for (const target of ['portable', 'lce', 'tflm'].filter((other) => other !== from)) {
      const { report } = convert(fixture(`format-1/digits-${from}`), { target });
      const direct = convert(fixture('digits'), { target }).report;
      expect(report.packed.map(({ execution }) => execution)).toEqual(direct.packed.map(({ execution }) => execution));
      expect(report.runtime).toBe(direct.runtime);
    }
  }
});

test('float16 weights that TFLite Micro would need as floats are packed where that is smaller, and at once', () => {
  const original = declared([1, 32], (net, x) => {
    // 120 values, which repeat too little to beat 16 bits each.
    const bits = Uint16Array.from({ length: 512 }, (_, at) => 0x3000 + 7 * ((at * 11) % 120));
    const halves = net.emit.weights('halves', { type: 'FLOAT16', shape: [16, 32] }, bits);
    return net.dense(x, { filter: net.op('DEQUANTIZE', [halves], { type: 'FLOAT32' }) });
  });
  const { bytes, report } = convert(original, { target: 'tflm' });
  expect([convert(original).report.packed, report.packed.map(({ name }) => name)]).toEqual([[], ['halves']]);
  expect(convert(bytes, { target: 'tflm' }).bytes).toEqual(bytes);
});
