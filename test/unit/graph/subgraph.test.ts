import { expect, test } from 'vitest';
import { readModel } from '../../../src/index.js';
import { declared } from '../../support/net.js';

const open = (declare) => readModel(declared([1, 4], declare)).subgraphs[0];
const kinds = (subgraph) => subgraph.operators.map(({ name }) => name);

test('tensors know their producer and their consumers', () => {
  const { inputs, operators } = open((net, x) => net.op('ADD', [net.op('NEG', [x]), x]));
  expect([...inputs[0].consumers]).toEqual(operators);
  expect(operators[1].inputs[0].producer).toBe(operators[0]);
});

test('a sweep removes what an edit orphans, and neither what was unused before nor what has effects', () => {
  const subgraph = open((net, x) => {
    net.op('ABS', [x]);
    return net.op('NEG', [net.op('MUL', [net.op('custom:Log', [x]), 2])]);
  });
  const before = subgraph.tensors.length;
  subgraph.replaceUses(subgraph.operators[2].output, subgraph.inputs[0]);
  subgraph.sweep();
  expect(kinds(subgraph)).toEqual(['ABS', 'Log', 'NEG']);
  expect(subgraph.tensors).toHaveLength(before - 2);
});

test('a custom operator is not the builtin of the same name', () => {
  const { operators } = open((net, x) => net.op('custom:SIGN', [x]));
  expect([operators[0].name, operators[0].isCustom, operators[0].kind === 'SIGN']).toEqual(['SIGN', true, false]);
});
