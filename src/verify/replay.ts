/** What the subgraphs of an IF or a WHILE are given, so that they can be verified as models of their own. */
import type { Operator } from '../graph/operator.js';
import type { Subgraph } from '../graph/subgraph.js';
import { calleesOf } from './calls.js';
import { effectsOf, openExcerpt, type Runner } from './excerpt.js';
import type { Flow } from './flow.js';
import type { Values } from './litert.js';
import type { Trace } from './ports.js';

/** Turns of a loop, over all inputs together. */
const MAX_TURNS = 128;

export function argumentsFor({ inputs }: Subgraph, operands: Values[]): Trace {
  if (inputs.length !== operands.length || inputs.some(({ count }, index) => operands[index]?.length !== count))
    throw new Error('its inputs have no fixed size');
  return new Map(inputs.map((input, index) => [input, operands[index]]));
}

async function turnsOf(flow: Flow, [condition, body]: Subgraph[], starts: Values[][]): Promise<Values[][]> {
  const runners: Runner[] = [];
  const apply = async (subgraph: Subgraph, runner: Runner, operands: Values[]): Promise<Values[]> => {
    const given = argumentsFor(subgraph, operands);
    const shown = await runner.run(given);
    return subgraph.outputs.map((output) => shown.get(output) ?? (given.get(output) as Values));
  };
  try {
    for (const subgraph of [condition, body]) {
      const cut = { fed: subgraph.inputs, shown: subgraph.outputs.filter(({ isInput }) => !isInput) };
      runners.push(await openExcerpt(flow, subgraph, { ...cut, effects: effectsOf(subgraph) }));
    }
    const turns: Values[][] = [];
    for (let state of starts) {
      while (turns.length < MAX_TURNS && (await apply(condition, runners[0], state))[0][0]) {
        turns.push(state);
        state = await apply(body, runners[1], state);
      }
    }
    return turns.length > 0 ? turns : starts;
  } finally {
    for (const runner of runners) runner.close();
  }
}

/** The operands of each call of the original, and of each turn of a loop. A branch gets them whether it is taken or not. */
export async function replay(flow: Flow, call: Operator, traces: Trace[]): Promise<Values[][]> {
  const operands = call.inputs.slice(call.kind === 'IF' ? 1 : 0);
  if (!operands.every((operand) => operand && traces[0].has(operand)))
    throw new Error('it takes a variable, or a tensor whose size changes');
  const starts = traces.map((trace) => operands.map((operand) => (operand && trace.get(operand)) as Values));
  return call.kind === 'WHILE' ? turnsOf(flow, calleesOf(call, flow.model), starts) : starts;
}
