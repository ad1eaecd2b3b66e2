/** One of the two models, made runnable on LiteRT.js, with the places at which it can be compared. */
import { isRuntimeSpecific, LCE_KINDS } from '../graph/kinds.js';
import type { Operator } from '../graph/operator.js';
import { readModel } from '../graph/read-model.js';
import type { Tensor } from '../graph/tensor.js';
import { checkConstants } from '../graph/validate.js';
import { Conversion, type Scope } from '../passes/conversion.js';
import { settleBatchSizes } from '../passes/legalize/settle-batch-sizes.js';
import { liftFilters } from '../passes/lift/lift-filters.js';
import { OLD_KINDS } from '../passes/lift/lift-old-operators.js';
import { isLayer } from '../patterns/layers.js';
import { passesFor } from '../pipeline/passes.js';
import { runPasses } from '../pipeline/run-passes.js';
import { PLAIN, targetNamed } from '../targets.js';

export interface Layer {
  operator: Operator;
  name: string;
  /** Layers on the longest way from the inputs through this one. No conversion changes that. */
  depth: number;
}

export interface Subject {
  scope: Scope;
  layers: Layer[];
  /** For each activation, the deepest layer before it, if there is one. Constants are not in it. */
  lastLayer: Map<Tensor, Layer | undefined>;
  /** The custom operators that were turned into builtin ones. */
  unpacked: string[];
  wasLce: boolean;
  /** Whether it has int8 arithmetic, in which kernels may round differently by a whole step. */
  isQuantized: boolean;
  miscomputed: string[];
}

/** The subgraphs that a user can call. */
export function entryPoints(bytes: Uint8Array): number[] {
  const model = readModel(bytes);
  checkConstants(model);
  const indices = new Map(model.subgraphs.map((subgraph, index) => [subgraph, index]));
  const called = model.signatures.map(({ subgraph }) => indices.get(subgraph) ?? 0);
  return model.subgraphs.length === 0 ? [] : [...new Set([0, ...called])].sort((a, b) => a - b);
}

function traceLayers({ subgraph, conversion, evaluator }: Scope): Pick<Subject, 'layers' | 'lastLayer'> {
  const layers: Layer[] = [];
  const lastLayer: Subject['lastLayer'] = new Map(subgraph.inputs.map((input) => [input, undefined]));
  for (const operator of subgraph.operators) {
    const activations = operator.inputs.filter((input): input is Tensor => input !== undefined && lastLayer.has(input));
    if (activations.length === 0) continue;
    let last = activations
      .map((input) => lastLayer.get(input))
      .reduce((a, b) => ((b?.depth ?? 0) > (a?.depth ?? 0) ? b : a));
    const filter = operator.inputs[1];
    if (isLayer(operator) && filter && operator.hasOperands(2)) {
      const name = conversion.filters.get(filter)?.name ?? evaluator.stream(filter)?.origin.name ?? filter.name;
      last = { operator, name, depth: (last?.depth ?? 0) + 1 };
      layers.push(last);
    }
    for (const output of operator.outputs) if (output) lastLayer.set(output, last);
  }
  return { layers, lastLayer };
}

/** Builtin operators, expansions among them, stay as they are: they are what is being verified. */
export function prepareSubject(bytes: Uint8Array, entry: number): Subject {
  const model = readModel(bytes);
  const customs = model.operators.filter(({ kind }) => isRuntimeSpecific(kind) || OLD_KINDS.includes(kind));
  const unpacking = new Conversion(model, bytes.length, PLAIN);
  if (customs.length > 0) runPasses(unpacking, passesFor(PLAIN));
  // Unpacked filters take 32 times the room, and the budget follows the size.
  const conversion = new Conversion(model, (customs.length > 0 ? 32 : 1) * bytes.length, targetNamed('portable'));
  const scope = conversion.scopes[entry];
  settleBatchSizes(scope);
  liftFilters(conversion);
  return {
    scope,
    ...traceLayers(scope),
    unpacked: [...new Set(customs.map(({ name }) => name))],
    wasLce: customs.some(({ kind }) => LCE_KINDS.has(kind)),
    isQuantized: scope.subgraph.tensors.some((tensor) => tensor.isQuantized),
    miscomputed: unpacking.miscomputed,
  };
}
