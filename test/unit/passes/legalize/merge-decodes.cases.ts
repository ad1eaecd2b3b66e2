/** Models whose decoded filters are needed together, or for long. */

import { inBranch, inLoop } from '../../../support/control-flow.js';
import { declared } from '../../../support/net.js';
import { TABLE_CASES } from '../../weights/levels.cases.js';

const WIDTH = 96;
/** Its one table needs no MUL after the DECODE, so the layers read what the DECODE writes. */
const square = (net) => net.constant([WIDTH, WIDTH], () => net.random.pick([-0.11, -0.03, 0.04, 0.1]));

/** Runs the steps in turn. A number is a layer on the shared filter of that number. */
export const unrolled = (steps) =>
  declared([1, WIDTH], (net, x) => {
    const shared = [square(net), square(net)];
    return steps.reduce((y, step) => (shared[step] ? net.dense(y, { filter: shared[step] }) : step(net, y)), x);
  });
const own = (net, x) => net.dense(x, { filter: square(net) });

/** `decodes` has the number of outputs of each TFLM_DECODE, and `copies` counts the RESHAPEs. */
export const DECODE_CASES = {
  'the matrices of an LSTM': { model: TABLE_CASES['an LSTM'].model, decodes: [8], copies: 0 },
  'layers in a row': { model: () => unrolled([own, own]), decodes: [1, 1], copies: 0 },
  'a filter that two layers read': { model: () => unrolled([0, own, 0]), decodes: [1, 1, 1], copies: 0 },
  'a filter that many layers read': { model: () => unrolled([0, 0, 0, 0, own]), decodes: [1, 1], copies: 0 },
  'two shared filters in turns': { model: () => unrolled([0, 1, 0, 1, 0, 1]), decodes: [2], copies: 0 },
  'a shared filter around other layers': { model: () => unrolled([0, own, 0, own, 0]), decodes: [2, 1], copies: 1 },
  'a shared filter around a branch that decodes': {
    model: () => unrolled([0, 0, (net, x) => inBranch(net, x, own), 0]),
    decodes: [1, 1],
    copies: 1,
  },
  'a shared filter around a loop that decodes': {
    model: () => unrolled([0, 0, (net, x) => inLoop(net, x, own), 0]),
    decodes: [1, 1],
    copies: 1,
  },
  'a shared filter around a branch that does not decode': {
    model: () => unrolled([0, 0, (net, x) => inBranch(net, x, (child, y) => child.op('ABS', [y])), 0]),
    decodes: [1],
    copies: 0,
  },
};
