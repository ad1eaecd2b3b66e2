/** Checks a model against what a target's runtime is known to run. */
import { isRuntimeSpecific, LCE_BCONV, TFLM_DECODE } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { Operator } from '../graph/operator.js';
import type { Subgraph } from '../graph/subgraph.js';
import type { TargetDefinition } from '../targets.js';
import { builtinFault, type Fault } from './builtin-kernels.js';
import { decodeFault } from './decode-kernel.js';
import { bconvFaults, branchesOf, LCE_KERNELS } from './lce-kernels.js';
import { RUNTIME_NAMES } from './names.js';
import { forbids } from './support.js';

export interface Problem {
  /**
   * `wrong`: the runtime loads the model and computes something else, or crashes. `fails`: it stops with an error when
   * it loads or runs the model. `optional-kernel`: either of those, but only on some of the kernels that it offers.
   */
  severity: 'wrong' | 'fails' | 'optional-kernel';
  /** A clause without a full stop, which names the runtime and the operator. */
  message: string;
  /** Those that have the problem. */
  operators: Operator[];
}

type Finding = Omit<Problem, 'operators'>;

function clause(runtime: string, { verdict, what }: Fault): string {
  return `${runtime} ${verdict === 'wrong' ? 'gives wrong results for' : 'cannot run'} ${what}`;
}

function bconvFindings(operator: Operator, isInBranch: boolean): Finding[] {
  const faults = bconvFaults(operator, isInBranch);
  const working = LCE_KERNELS.filter((kernel) => !faults[kernel]);
  // The reference kernel is too slow to count as a way out.
  const isUnusable = faults.default && faults.indirect;
  return LCE_KERNELS.flatMap((kernel) => {
    const fault = faults[kernel];
    if (!fault || (isUnusable && kernel !== 'default')) return [];
    if (isUnusable) return { severity: fault.verdict, message: clause(RUNTIME_NAMES.lce, fault) };
    const message = `${clause(`LCE's ${kernel} kernel`, fault)}, so use the ${working.join(' or ')} one`;
    return { severity: 'optional-kernel', message };
  });
}

function faultOf(operator: Operator, target: TargetDefinition): Fault | undefined {
  const { kind, name } = operator;
  if (!operator.isCustom) return builtinFault(target.runtime, operator);
  // The model's own custom operators are for the program to register.
  if (!isRuntimeSpecific(kind)) return undefined;
  if (forbids(target, kind)) return { verdict: 'fails', what: name };
  return kind === TFLM_DECODE ? decodeFault(operator) : undefined;
}

/** What keeps the model from running right on the target's runtime, each cause once. */
export function findProblems(model: Model, target: TargetDefinition): Problem[] {
  const { runtime } = target;
  const problems = new Map<string, Problem>();
  const add = ({ severity, message }: Finding, operator?: Operator): void => {
    const problem = problems.get(message) ?? { severity, message, operators: [] };
    if (operator) problem.operators.push(operator);
    problems.set(message, problem);
  };
  const addFault = (fault: Fault | undefined, operator?: Operator): void => {
    if (fault) add({ severity: fault.verdict, message: clause(RUNTIME_NAMES[runtime], fault) }, operator);
  };
  const branches = runtime === 'lce' ? branchesOf(model) : new Set<Subgraph>();
  for (const subgraph of model.subgraphs) {
    for (const operator of subgraph.operators) {
      addFault(faultOf(operator, target), operator);
      if (runtime === 'lce' && operator.kind === LCE_BCONV && operator.hasOperands(2))
        for (const finding of bconvFindings(operator, branches.has(subgraph))) add(finding, operator);
    }
  }
  return [...problems.values()];
}
