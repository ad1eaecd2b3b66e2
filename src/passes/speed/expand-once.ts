import { CONTROL_DEPENDENCIES } from '../../format/foreign-metadata.js';
import { branchesOf } from '../../graph/callees.js';
import type { Emitter } from '../../graph/emitter.js';
import type { Model } from '../../graph/model.js';
import { optionsFor } from '../../graph/operator-options.js';
import { Subgraph } from '../../graph/subgraph.js';
import type { Tensor } from '../../graph/tensor.js';
import type { Scope } from '../conversion.js';
import { ConstantCopier } from './copy-constants.js';
import { delegatedParts } from './delegated-parts.js';

/** With these, a runtime no longer orders the reads of variables after CALL_ONCE by itself. */
export function hasControlEdges({ metadata }: Model): boolean {
  return metadata.some(({ name }) => name === CONTROL_DEPENDENCIES);
}

/** The subgraphs that may keep their filters in variables: those that a program, an IF or a WHILE runs. */
export function subgraphsForVariables(model: Model): Set<Subgraph> {
  const { subgraphs, signatures, metadata } = model;
  // MediaPipe and the Task library, for which TFLITE_METADATA is written, refuse a second subgraph.
  if (hasControlEdges(model) || metadata.some(({ name }) => name === 'TFLITE_METADATA')) return new Set();
  return new Set([subgraphs[0], ...branchesOf(model), ...signatures.map(({ subgraph }) => subgraph)]);
}

/** Some readers of models fail on an operator whose list of inputs or outputs is absent, as opposed to empty. */
const EMPTY_LISTS = { inputs: [], outputs: [] };

function handle(emit: Emitter, sharedName: string): Tensor {
  const resource = emit.tensor('var', { type: 'RESOURCE', shape: [] });
  emit.operator('VAR_HANDLE', [], [resource], { ...EMPTY_LISTS, ...optionsFor('VAR_HANDLE', { sharedName }) });
  return resource;
}

/**
 * Moves the expansion of these filters into a subgraph that runs once. Each subgraph has one of its own, so it does
 * not matter which signature runs first. `taken` holds the names of the model's variables.
 *
 *     words → expansion → layer   becomes   CALL_ONCE { words → expansion → ASSIGN_VARIABLE }, READ_VARIABLE → layer
 */
export function expandOnce({ conversion, subgraph, emit }: Scope, filters: Set<Tensor>, taken: Set<unknown>): void {
  if (filters.size === 0) return;
  const initSubgraphIndex = conversion.model.subgraphs.push(new Subgraph({ inputs: [], outputs: [] })) - 1;
  if (initSubgraphIndex === 1) conversion.notes.add('For MediaPipe, add its metadata before packing, not after.');
  const once = conversion.scopes[initSubgraphIndex].emit;
  const copier = new ConstantCopier(once);
  const { operators } = subgraph;
  const call = { ...EMPTY_LISTS, ...optionsFor('CALL_ONCE', { initSubgraphIndex }) };
  emit.before(operators[0]).operator('CALL_ONCE', [], [], call);
  const parts = delegatedParts(operators, filters);
  let part = 0;
  const reads = new Map<Tensor, Tensor>();
  for (const { output: filter, next } of operators) {
    if (!filters.has(filter)) continue;
    let name = `w${taken.size}`;
    while (taken.has(name)) name += '_';
    taken.add(name);
    const values = copier.copy(filter);
    once.operator('ASSIGN_VARIABLE', [handle(once, name), values], [], EMPTY_LISTS);
    emit.before(next);
    // A runtime reads every variable in the first delegated part, and copies it from there for a later one. It keeps
    // reads and calls in order, though, so a further call, which does nothing, holds the next reads back by one part.
    if ([...filter.consumers].every((reader) => (parts.get(reader) ?? 0) > part)) {
      emit.operator('CALL_ONCE', [], [], call);
      part++;
    }
    const read = emit.tensor('filter', filter);
    emit.operator('READ_VARIABLE', [handle(emit, name)], [read]);
    reads.set(filter, read);
  }
  // Only now, since one filter may be computed from another.
  for (const [filter, read] of reads) subgraph.replaceUses(filter, read);
  subgraph.sweep();
}
