/** Checks a model against what a target's runtime is known to run. */

import { branchesOf } from '../graph/callees.js';
import { InferredShapes } from '../graph/infer-shapes.js';
import { LCE_BCONV, TFLM_DECODE } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { Operator } from '../graph/operator.js';
import { formatShape } from '../graph/shapes.js';
import type { TargetDefinition } from '../targets.js';
import { builtinFault, distinctUses, type Fault, hasKernel } from './builtin-kernels.js';
import { decodeFault } from './decode-kernel.js';
import { overwrittenDecodes } from './decompression-memory.js';
import { isSizedLate } from './late-sizes.js';
import { bconvFaults, LCE_KERNELS, type Surroundings } from './lce-kernels.js';
import { RUNTIME_NAMES } from './names.js';
import { namesMissingAxis } from './scale-axis.js';
import { forbids } from './support.js';

export interface Problem {
  /**
   * `wrong`: the runtime loads the model and computes something else, or crashes. `fails`: it stops with an error when
   * it loads or runs the model. `optional-kernel`: either of those, but only with some of the kernels or settings that it offers.
   */
  severity: 'wrong' | 'fails' | 'optional-kernel';
  /** A clause without a full stop, which names the runtime and the operator. */
  message: string;
  /** Those that have the problem. */
  operators: Operator[];
}

type Finding = Omit<Problem, 'operators'>;

const OVERWRITTEN: Finding = {
  severity: 'optional-kernel',
  message:
    'TFLite Micro gives wrong results with decompression memory set, since a TFLM_DECODE overwrites an earlier one',
};

function clause(runtime: string, { verdict, what }: Fault, fails = 'cannot run'): string {
  return `${runtime} ${verdict === 'wrong' ? 'gives wrong results for' : fails} ${what}`;
}

function bconvFindings(operator: Operator, surroundings: Surroundings): Finding[] {
  const faults = bconvFaults(operator, surroundings);
  const working = LCE_KERNELS.filter((kernel) => !faults[kernel]);
  // The reference kernel is too slow to count as a way out.
  const isUnusable = faults.default && faults.indirect;
  return LCE_KERNELS.flatMap((kernel) => {
    const fault = faults[kernel];
    if (!fault || (isUnusable && kernel !== 'default')) return [];
    if (isUnusable) return { severity: fault.verdict, message: clause(RUNTIME_NAMES.lce, fault) };
    const message = `${clause(`LCE's ${kernel} kernel`, fault, 'refuses')}, so use the ${working.join(' or ')} one`;
    return { severity: 'optional-kernel', message };
  });
}

/** The model's own custom operators are for the program to register. */
function customFault(operator: Operator, target: TargetDefinition): Fault | undefined {
  if (forbids(target, operator.kind)) return { verdict: 'fails', what: operator.name };
  return operator.kind === TFLM_DECODE ? decodeFault(operator) : undefined;
}

/** TFLite Micro takes every shape from the file. */
function shapeFindings(model: Model): [Finding, Operator | undefined][] {
  const { corrections, undecided } = new InferredShapes(model);
  const misstated = [...corrections]
    .slice(0, 1)
    .map(([{ producer, shape }, actual]): [Finding, Operator | undefined] => {
      const what = `${producer?.name ?? 'a subgraph'}: the file gives a shape of ${formatShape(actual)} as ${formatShape(shape)}`;
      return [{ severity: 'wrong', message: clause(RUNTIME_NAMES.tflm, { verdict: 'wrong', what }) }, producer];
    });
  const open = undecided.map((operator): [Finding, Operator] => {
    const message = `TFLite Micro needs the size of the output of ${operator.name}, which the file leaves open`;
    return [{ severity: hasKernel('tflm', operator.kind) ? 'wrong' : 'fails', message }, operator];
  });
  return [...misstated, ...open];
}

/** What keeps the model from running right on the target's runtime, each cause once. */
export function findProblems(model: Model, target: TargetDefinition, uses = distinctUses(model)): Problem[] {
  const { runtime } = target;
  const problems = new Map<string, Problem>();
  const add = ({ severity, message }: Finding, operator: Operator | undefined): void => {
    const problem = problems.get(message) ?? { severity, message, operators: [] };
    if (operator) problem.operators.push(operator);
    problems.set(message, problem);
  };
  const addFault = (fault: Fault | undefined, operators: Operator[]): void => {
    if (!fault) return;
    const finding = { severity: fault.verdict, message: clause(RUNTIME_NAMES[runtime], fault) };
    for (const operator of operators) add(finding, operator);
  };
  for (const { operator, forms, all } of uses) addFault(builtinFault(runtime, operator, forms), all);
  const branches = branchesOf(model);
  for (const subgraph of model.subgraphs) {
    const { operators } = subgraph;
    const lastLate = runtime === 'lce' ? operators.findLastIndex(isSizedLate) : -1;
    for (const [index, operator] of operators.entries()) {
      if (operator.isCustom) addFault(customFault(operator, target), [operator]);
      if (runtime !== 'lce' || operator.kind !== LCE_BCONV || !operator.hasOperands(2)) continue;
      const sizedLate = index < lastLate ? operators[lastLate] : undefined;
      for (const finding of bconvFindings(operator, { isInBranch: branches.has(subgraph), sizedLate }))
        add(finding, operator);
    }
  }
  if (runtime === 'tflm') {
    for (const [finding, operator] of shapeFindings(model)) add(finding, operator);
    for (const operator of overwrittenDecodes(model)) add(OVERWRITTEN, operator);
  }
  for (const tensor of runtime === 'tflm' ? [] : model.tensors.filter(namesMissingAxis)) {
    const message = `${RUNTIME_NAMES[runtime]} cannot load a tensor whose scales name an axis that it lacks`;
    add({ severity: 'fails', message }, tensor.producer ?? [...tensor.consumers][0]);
  }
  return [...problems.values()];
}
