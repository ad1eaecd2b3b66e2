import { NOT_RUN, on, refusedBy } from '../../../support/case-parts.js';
import { inComposite } from '../../../support/control-flow.js';
import { edited } from '../../../support/models.js';
import { declared } from '../../../support/net.js';
import { BOTH, ROWS } from '../../../support/single-operators.js';

export const LEGALIZE_CASES = {
  'composites, one inside another': {
    model: () =>
      declared([2, 8], (net, x) => {
        const scaled = (child, value) => child.op('MUL', [value, [1, 2, 3, 4, 5, 6, 7, 8]]);
        const outer = (child, value) => child.op('TANH', [inComposite(child, value, scaled)]);
        return net.op('ADD', [inComposite(net, x, outer), inComposite(net, x, scaled)]);
      }),
    rewrittenOn: BOTH,
  },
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

export const NEAR_MISSES = refusedBy('inlineComposites', COMPOSITES, NOT_RUN);
