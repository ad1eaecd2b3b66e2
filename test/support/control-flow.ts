/** Puts `declare(net, x)`, which keeps the shape of `x`, into a subgraph. */
import layout from '../../schema/tflite-layout.json' with { type: 'json' };
import { TFLITE } from '../../src/format/tflite-tables.js';
import { optionsFor } from '../../src/graph/operator-options.js';
import { Net } from './net.js';

/** The index of a new subgraph with the outputs that `declare` returns. */
function subgraph({ model }, declare) {
  const child = new Net(model.subgraphs.length, model);
  const index = model.subgraphs.length - 1;
  child.subgraph.outputs.push(...declare(child));
  return index;
}

/** Runs it twice. */
export function inLoop(net, x, declare) {
  const carried = (child) => [child.input([], 'INT32'), child.input([...x.dynamicShape])];
  const condSubgraphIndex = subgraph(net, (child) => [
    child.op('LESS', [carried(child)[0], child.ints([2], [])], { type: 'BOOL' }),
  ]);
  const bodySubgraphIndex = subgraph(net, (child) => {
    const [count, value] = carried(child);
    return [child.op('ADD', [count, child.ints([1], [])], { type: 'INT32' }), declare(child, value)];
  });
  const outputs = [net.emit.tensor('count', net.spec([], 'INT32')), net.emit.tensor('looped', x)];
  const fields = optionsFor('WHILE', { condSubgraphIndex, bodySubgraphIndex });
  net.emit.operator('WHILE', [net.ints([0], []), x], outputs, fields);
  return outputs[1];
}

/** Runs it in the branch that is taken, and negates `x` in the other. */
export function inBranch(net, x, declare) {
  const side = (make) => subgraph(net, (child) => [make(child, child.input([...x.dynamicShape]))]);
  const options = {
    thenSubgraphIndex: side(declare),
    elseSubgraphIndex: side((child, value) => child.op('NEG', [value])),
  };
  return net.op('IF', [net.constant([1], 1, { type: 'BOOL' }), x], { sizes: x.dynamicShape, options });
}

/** Makes it the decomposition of a STABLEHLO_COMPOSITE. */
export function inComposite(net, x, declare) {
  const decompositionSubgraphIndex = subgraph(net, (child) => [declare(child, child.input([...x.dynamicShape]))]);
  const table = 'StableHLOCompositeOptions';
  const output = net.emit.tensor('composite', x);
  net.emit.operator('STABLEHLO_COMPOSITE', [x], [output], {
    builtinOptions2Type: layout.unions.BuiltinOptions2.indexOf(table),
    builtinOptions2: TFLITE.create(table, {
      name: 'test.block',
      decompositionSubgraphIndex,
      compositeAttributes: new Uint8Array(0),
    }),
  });
  return output;
}
