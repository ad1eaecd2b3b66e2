import { branchesOf } from '../../graph/callees.js';
import type { Conversion, Scope } from '../conversion.js';
import { regularScopes } from '../pass.js';
import { binaryFilterOf } from './binary-readers.js';

/** The subgraphs in which the target's XNOR kernels are right. */
export function fusableScopes(conversion: Conversion): Scope[] {
  const unsound = conversion.target.binaryKernels?.runInBranches ? undefined : branchesOf(conversion.model);
  return regularScopes(conversion).filter(({ subgraph }) => !unsound?.has(subgraph));
}

/** Changes nothing. Notes the cause for the binary filters of the other subgraphs. */
export function explainUnfusedBranches(conversion: Conversion): void {
  const fusable = new Set(fusableScopes(conversion).map(({ subgraph }) => subgraph));
  for (const scope of conversion.scopes.filter(({ subgraph }) => !fusable.has(subgraph))) {
    for (const layer of scope.subgraph.operators) {
      const filter = binaryFilterOf(scope, layer);
      if (filter) filter.note = "LCE's indirect kernel gives wrong results inside IF and WHILE";
    }
  }
}
