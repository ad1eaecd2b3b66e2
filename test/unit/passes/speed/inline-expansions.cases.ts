/** Filters in variables that look like those which a fast form expands once, and cannot be computed in their place. */

import { optionsFor } from '../../../../src/graph/operator-options.js';
import { on, refusedBy } from '../../../support/case-parts.js';
import { inBranch } from '../../../support/control-flow.js';
import { Net } from '../../../support/net.js';

const FILTER = [64, 64];

const handle = (net) => net.emit.op('VAR_HANDLE', [], net.spec([], 'RESOURCE'), { container: '', sharedName: 'w' });
const assign = (net, values) => net.emit.operator('ASSIGN_VARIABLE', [handle(net), values], []);
const layer = (net, x) => net.dense(x, { filter: net.emit.op('READ_VARIABLE', [handle(net)], net.spec(FILTER)) });

const ROW = [1, 64];
const call = (net, initSubgraphIndex) =>
  net.emit.operator('CALL_ONCE', [], [], optionsFor('CALL_ONCE', { initSubgraphIndex }));

/** `declare` builds the main subgraph, and may add `branches` subgraphs. The one after those sets the variable. */
function withVariable(declare, { branches = 0, values = (net) => net.op('NEG', [net.signs(FILTER)]) } = {}) {
  return on((net, x) => {
    const output = declare(net, x, (caller) => call(caller, branches + 1));
    const setter = new Net(2, net.model);
    assign(setter, values(setter));
    return output;
  }, ROW);
}

const CASES = {
  'a variable that is set after another operator has run': [
    withVariable((net, x, setUp) => {
      const negated = net.op('NEG', [x]);
      setUp(net);
      return layer(net, negated);
    }),
    'it is not the first operator to run',
  ],
  'a variable that is given a stored filter': [
    withVariable(
      (net, x, setUp) => {
        setUp(net);
        return layer(net, x);
      },
      { values: (net) => net.signs(FILTER) },
    ),
    'its subgraph does more than compute variables from constants',
  ],
  'a variable that is assigned again': [
    withVariable((net, x, setUp) => {
      setUp(net);
      const output = layer(net, x);
      assign(net, net.signs(FILTER));
      return output;
    }),
    'its variables are not only read',
  ],
  'a variable that a branch reads': [
    withVariable(
      (net, x, setUp) => {
        setUp(net);
        return inBranch(net, layer(net, x), layer);
      },
      { branches: 2 },
    ),
    'another subgraph uses its variables',
  ],
  'a variable that a branch sets up too': [
    withVariable(
      (net, x, setUp) => {
        setUp(net);
        return inBranch(net, layer(net, x), (branch, value) => {
          setUp(branch);
          return branch.op('ABS', [value]);
        });
      },
      { branches: 2 },
    ),
    'another subgraph calls its subgraph too',
  ],
};

export const NEAR_MISSES = refusedBy('inlineExpansions', CASES, {
  options: { target: 'portable' },
  resizes: [],
});
