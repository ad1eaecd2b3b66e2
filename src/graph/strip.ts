/** Names and debug data that nothing needs at run time. */
import { isRuntimeSpecific } from './kinds.js';
import type { Model } from './model.js';
import type { Operator } from './operator.js';
import type { Tensor } from './tensor.js';

const DEBUG_METADATA: ReadonlySet<string | undefined> = new Set(['debug_metadata', 'CONVERSION_METADATA']);

/** Packed constants keep a short name, by which `inspect` finds them and the metadata notices a renumbering. */
const SHORT_NAME = /^w\d+$/;

/** Callers know a model's ends by name, and another tool's operator may know its operands so. */
function namesInUse({ subgraphs, signatures, operators }: Model): Set<Tensor | undefined> {
  const entries = new Set([...subgraphs.slice(0, 1), ...signatures.map(({ subgraph }) => subgraph)]);
  const isForeign = ({ isCustom, kind }: Operator): boolean => isCustom && !isRuntimeSpecific(kind);
  return new Set([
    ...[...entries, ...operators.filter(isForeign)].flatMap(({ inputs, outputs }) => [...inputs, ...outputs]),
    ...signatures.flatMap(({ inputs = [], outputs = [] }) => [...inputs, ...outputs].map(({ tensor }) => tensor)),
  ]);
}

export function isStripped(model: Model): boolean {
  const kept = namesInUse(model);
  return (
    model.tensors.every(
      (tensor) => !tensor.name || kept.has(tensor) || (tensor.label && SHORT_NAME.test(tensor.name)),
    ) && !model.metadata.some(({ name }) => DEBUG_METADATA.has(name))
  );
}

export function strip(model: Model): void {
  const kept = namesInUse(model);
  const taken = new Set([...kept].map((tensor) => tensor?.name));
  let count = 0;
  for (const tensor of model.tensors) {
    if (kept.has(tensor)) continue;
    tensor.name = '';
    if (tensor.source) tensor.source.name = undefined;
    while (tensor.label && tensor.data && (!tensor.name || taken.has(tensor.name))) tensor.name = `w${++count}`;
  }
  model.metadata = model.metadata.filter(({ name }) => !DEBUG_METADATA.has(name));
  model.source.description = undefined;
  for (const table of [...model.subgraphs.map(({ source }) => source), ...model.operators.map(({ fields }) => fields)])
    table.debugMetadataIndex = undefined;
}
