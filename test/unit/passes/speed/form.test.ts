import { expect, test } from 'vitest';
import { emitForm, floats, isForm, step } from '../../../../src/passes/speed/form.js';
import { Net } from '../../../support/net.js';

function isRecognised(edit) {
  const net = new Net();
  const x = net.input([1, 8]);
  const form = step('ADD', [x, floats([0.5])], x);
  const sum = emitForm(net.emit, form);
  edit(sum, net);
  return isForm(sum, form);
}

test('a form is recognised as it was written', () => expect(isRecognised(() => {})).toBe(true));

test.each([
  ['another type', (sum) => Object.assign(sum, { type: 'INT32' })],
  ['another operator', ({ producer }) => Object.assign(producer, { kind: 'SUB' })],
  ['a second output', ({ producer }, net) => producer.outputs.push(net.emit.tensor('more', producer.output))],
  ['a third operand', ({ producer }) => producer.inputs.push(producer.input)],
  ['an activation', ({ producer }) => Object.assign(producer.options, { fusedActivationFunction: 1 })],
  ['another constant', ({ producer }, net) => net.subgraph.setInput(producer, 1, net.constant([], 0.25))],
])('but not with %s', (_, edit) => expect(isRecognised(edit)).toBe(false));
