/** Proves a deep binary network on LCE's real kernels, where whole outputs cannot: one tie changes them all. */
import { expect } from 'vitest';
import { LCE_BCONV, LCE_MAX_POOL, LCE_QUANTIZE } from '../../src/graph/kinds.js';
import { Tensor } from '../../src/graph/tensor.js';
import { readModel, unpack, verify } from '../../src/node.js';
import { Net } from '../support/net.js';
import { RUNTIMES_OF } from './runtimes.js';

/** Each XNOR operator of a model, with its own options and constants, between an input and an output of its own. */
function binaryLayersApart(bytes) {
  const { operators } = readModel(bytes);
  const net = new Net();
  const copy = (tensor) => {
    const { name, type, shape, quantization } = tensor;
    return Object.assign(new Tensor(name, { type, shape, quantization }), {
      buffer: tensor.data && { data: tensor.data },
    });
  };
  const layers = operators.filter(({ kind }) => kind === LCE_BCONV || kind === LCE_MAX_POOL);
  const outputs = layers.map(({ kind, input, inputs, output, fields }) => {
    const signs = net.input([...input.label.logicalShape]);
    const words = net.emit.op(LCE_QUANTIZE, [signs], { type: 'INT32', shape: input.shape });
    const constants = inputs.slice(1).map((operand) => operand && copy(operand));
    return net.emit.operator(kind, [words, ...constants], [copy(output)], { customOptions: fields.customOptions })
      .output;
  });
  return { bytes: net.build(...outputs), count: layers.filter(({ kind }) => kind === LCE_BCONV).length };
}

/**
 * `verify` holds each layer of the original against the result's, with LCE's operators unpacked. Then each of those
 * operators must give on the real kernels what its unpacked form gives.
 */
export async function expectRightLayerByLayer(runtimes, original, converted, binaryLayers, mayBeUnprobed = false) {
  const { status, reason, notes } = await verify(original, converted);
  const allowed = mayBeUnprobed ? /unpacked|any batch|probed/ : /unpacked|any batch/;
  expect([status, reason, notes.filter((note) => !allowed.test(note))]).toEqual(['passed', undefined, []]);
  const apart = binaryLayersApart(converted);
  expect(apart.count).toBe(binaryLayers);
  const expected = [unpack(apart.bytes).bytes, 'litert'];
  for (const kernel of RUNTIMES_OF.lce) {
    expect((await runtimes.compare(expected, [apart.bytes, kernel], { count: 2 })).same, kernel).toBe(1);
  }
  // The whole result runs there too, and the kernels agree on it.
  expect((await runtimes.compare([converted, 'lce'], [converted, 'lce-indirect'], { count: 2 })).same).toBe(1);
}
