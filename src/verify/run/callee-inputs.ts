/** What the subgraphs of an IF or a WHILE are given, so that they can be verified as models of their own. */

import { calleesOf } from '../../graph/callees.js';
import type { Operator } from '../../graph/operator.js';
import type { Subgraph } from '../../graph/subgraph.js';
import type { Dataflow } from '../model/dataflow.js';
import type { Values } from './litert.js';
import type { Trace } from './ports.js';
import { effectsOf, openSubmodel, type Runner } from './submodel.js';

/** Turns of a loop that are compared, over all inputs together. */
const KEPT_TURNS = 128;
/** Turns that are run to see a loop end. */
const MAX_TURNS = 100_000;

export function argumentsFor({ inputs }: Subgraph, operands: Values[]): Trace {
  if (inputs.length !== operands.length || inputs.some(({ count }, index) => operands[index]?.length !== count))
    throw new Error('its inputs have no fixed size');
  return new Map(inputs.map((input, index) => [input, operands[index]]));
}

async function turnsOf(flow: Dataflow, [condition, body]: Subgraph[], starts: Values[][]): Promise<Values[][][]> {
  const runners: Runner[] = [];
  const apply = async (subgraph: Subgraph, runner: Runner, operands: Values[]): Promise<Values[]> => {
    const given = argumentsFor(subgraph, operands);
    const shown = await runner.run(given);
    return subgraph.outputs.map((output) => shown.get(output) ?? (given.get(output) as Values));
  };
  try {
    for (const subgraph of [condition, body]) {
      const spec = { fed: subgraph.inputs, shown: subgraph.outputs.filter(({ isInput }) => !isInput) };
      runners.push(await openSubmodel(flow, subgraph, { ...spec, effects: effectsOf(subgraph) }));
    }
    const turns: Values[][] = [];
    const ends: Values[][] = [];
    for (let state of starts) {
      if (turns.length >= KEPT_TURNS) break;
      for (let turn = 0; (await apply(condition, runners[0], state))[0][0]; turn++) {
        if (turn === MAX_TURNS) throw new Error(`it takes more than ${MAX_TURNS} turns`);
        if (turns.length < KEPT_TURNS) turns.push(state);
        state = await apply(body, runners[1], state);
      }
      ends.push(state);
    }
    return [[...turns, ...ends], turns.length > 0 ? turns : starts];
  } finally {
    for (const runner of runners) runner.close();
  }
}

/** For each callee, its operands on each input or turn of the original. A branch gets them whether it is taken or not. */
export async function calleeInputs(flow: Dataflow, call: Operator, traces: Trace[]): Promise<Values[][][]> {
  const operands = call.inputs.slice(call.kind === 'IF' ? 1 : 0);
  if (!operands.every((operand) => operand && traces[0].has(operand)))
    throw new Error('it takes a variable, or a tensor whose size changes');
  const starts = traces.map((trace) => operands.map((operand) => (operand && trace.get(operand)) as Values));
  const callees = calleesOf(call, flow.model);
  return call.kind === 'WHILE' ? turnsOf(flow, callees, starts) : callees.map(() => starts);
}
