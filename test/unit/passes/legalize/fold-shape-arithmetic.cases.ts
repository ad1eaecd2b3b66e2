import { builtinOptions } from '../../../../src/graph/operator-options.js';
import { declared } from '../../../support/net.js';
import { MICRO } from '../../../support/single-operators.js';

function shapeOf(net, x) {
  const shape = net.emit.tensor('shape', net.spec([x.shape.length], 'INT32'));
  net.emit.operator('SHAPE', [x], [shape], builtinOptions('ShapeOptions', { outType: 2 }));
  return shape;
}

export const LEGALIZE_CASES = {
  'a broadcast to a computed shape': {
    model: () =>
      declared([-1, 8], (net, x) =>
        net.op('ADD', [x, net.op('BROADCAST_TO', [0.5, shapeOf(net, x)], { sizes: x.dynamicShape })]),
      ),
    rewrittenOn: MICRO,
  },
};
