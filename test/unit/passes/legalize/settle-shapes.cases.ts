import { builtinOptions } from '../../../../src/graph/operator-options.js';
import { inBranch, inLoop } from '../../../support/control-flow.js';
import { declared, Net } from '../../../support/net.js';
import { MICRO } from '../../../support/single-operators.js';

const doubled = (net, x) =>
  net.op('CONCATENATION', [x, net.op('NEG', [x])], { sizes: x.dynamicShape, options: { axis: 0 } });

function siamese() {
  const net = new Net();
  const joined = net.op('CONCATENATION', [net.input([-1, 64]), net.input([-1, 64])], { options: { axis: 0 } });
  const halves = [0, 1].map(() => net.emit.tensor('half', net.spec([-1, 16])));
  const options = builtinOptions('SplitOptions', { numSplits: 2 });
  net.emit.operator('SPLIT', [net.ints([0], []), net.dense(joined)], halves, options);
  return net.build(net.op('SUB', halves));
}

export const LEGALIZE_CASES = {
  'batches that are joined and split': { model: siamese, packs: true },
  'a batch that is doubled, sliced and broadcast over': {
    model: () =>
      declared([-1, 8], (net, x) => {
        const inputs = [doubled(net, doubled(net, x)), net.ints([1]), net.ints([0]), net.ints([1])];
        const rest = net.op('STRIDED_SLICE', inputs, { sizes: [-1, 8], options: { endMask: 1 } });
        return net.op('MUL', [x, rest]);
      }),
    rewrittenOn: MICRO,
  },
  'a doubled batch in a loop and a branch': {
    model: () =>
      declared([-1, 8], (net, x) => {
        const halve = (child, value) => child.op('MUL', [value, 0.5]);
        return inBranch(net, inLoop(net, doubled(net, x), halve), halve);
      }),
    rewrittenOn: MICRO,
  },
};
