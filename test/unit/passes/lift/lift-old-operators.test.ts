import { describe, expect, test } from 'vitest';
import { unpack } from '../../../../src/index.js';
import { IMAGE, int8 } from '../../../support/case-parts.js';
import { convert, convertDeclared, toLce } from '../../../support/for-size.js';
import { errorOf, filtersOf, operatorsOf } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { testCases } from '../../../support/test-cases.js';
import * as cases from './lift-old-operators.cases.js';

testCases(cases);

describe("LCE 0.3's custom operators", () => {
  const product = (net, rows) => net.op('custom:Mul', [net.signs([16, 64]), rows], { sizes: [16, 64] });

  test('Mul scales the rows of a dense filter', () => {
    const scale = (row) => 1 + row;
    const old = declared([1, 64], (net, x) => net.dense(x, { filter: product(net, net.constant([16], scale)) }));
    const meant = declared([1, 64], (net, x) => net.dense(x, { scale }));
    expect(filtersOf(unpack(convert(old).bytes).bytes)).toEqual(filtersOf(meant));
  });

  test('Mul of an input stays', () => {
    const original = declared([16], product);
    expect(convert(original).bytes).toBe(original);
  });

  test('LceBsign of int8 is refused', () => {
    const declare = (net, x) => net.op('custom:LceBsign', [net.op('QUANTIZE', [x], int8(1))], int8(1));
    expect(errorOf(() => convertDeclared('portable', declare)).code).toBe('UNSUPPORTED');
  });
});

test("LCE's first sign operator is replaced only for floats", () => {
  const original = declared(IMAGE, (net, x) =>
    net.op('custom:LceBsign', [net.op('CAST', [x], { type: 'INT32' })], { type: 'INT32' }),
  );
  expect(errorOf(() => convert(original, { target: 'portable' }))).toMatchObject({
    code: 'UNSUPPORTED',
    message: expect.stringMatching(/LceBsign/),
  });
});

test.each(['Sign', 'FlexSign'])('a lone custom %s becomes the builtin, with nothing to pack', (name) => {
  const original = declared([1, 4], (net, x) => net.op(`custom:${name}`, [x]));
  for (const { bytes } of [convert(original), toLce(original), unpack(original)])
    expect(operatorsOf(bytes)).toEqual(['SIGN']);
});
