/** What expanding its filters costs a model, from its operators alone. */
import type { Kind } from '../../graph/kinds.js';
import type { Model } from '../../graph/model.js';
import type { Operator } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { constantResults, expandedFilters } from './expanded-tensors.js';
import { sumsInInt8 } from './integer-sums.js';
import { copyTime, INT8_SHARES, operatorTime } from './run-time.js';

export interface Slowdown {
  /** Its time on LiteRT, over that of the same model with stored filters. */
  ratio: number;
  expandedOnce: Tensor[];
  expandedOnEachRun: Tensor[];
}

const BEFORE_PRODUCT: readonly Kind[] = ['RESHAPE', 'CONCATENATION', 'STRIDED_SLICE', 'PAD'];
const AFTER_PRODUCT: readonly Kind[] = ['TRANSPOSE', 'STRIDED_SLICE', 'RESHAPE', 'DEPTH_TO_SPACE'];

/** Adds the operators around a product that the layer itself would not need. */
function addDetours(product: Operator, detours: Set<Operator>): void {
  const pending = [product];
  for (const reader of pending) {
    for (const input of reader.inputs) {
      const before = input?.producer;
      const picks = before?.kind === 'DEPTHWISE_CONV_2D' && reader !== product && reader.kind !== 'RESHAPE';
      if (!before || detours.has(before) || !(picks || BEFORE_PRODUCT.includes(before.kind))) continue;
      detours.add(before);
      pending.push(before);
    }
  }
  let after = product.output?.soleConsumer;
  for (; after && !detours.has(after) && AFTER_PRODUCT.includes(after.kind); after = after.output?.soleConsumer)
    detours.add(after);
  if (after?.kind === 'ADD' || after?.kind === 'DEPTHWISE_CONV_2D') detours.add(after);
}

export function estimateSlowdown(model: Model): Slowdown {
  const calls = model.operators.filter(({ kind }) => kind === 'CALL_ONCE');
  const initializers = new Set(calls.map((call) => model.subgraphs[call.option('initSubgraphIndex')]));
  const [once, operators] = [true, false].map((isWanted) =>
    model.subgraphs.flatMap((subgraph) => (initializers.has(subgraph) === isWanted ? subgraph.operators : [])),
  );
  const variableOf = (access: Operator | undefined): unknown => access?.inputs[0]?.producer?.options.sharedName;
  const variables = new Set(expandedFilters(once).map((filter) => variableOf(filter.soleConsumer)));
  const reads = operators.filter(
    (each) => each.kind === 'READ_VARIABLE' && each.output && variables.has(variableOf(each)),
  );
  const constants = constantResults(operators);
  const [expandedOnce, expandedOnEachRun] = [reads.map(({ output }) => output), expandedFilters(operators, constants)];
  const readersOf = (tensor: Tensor | undefined): Operator[] => [...(tensor?.consumers ?? [])];
  // The products of a grouped convolution each read a slice of the filter.
  const layers = new Set(
    [...expandedOnce, ...expandedOnEachRun]
      .flatMap(readersOf)
      .flatMap((reader) => (reader.kind === 'STRIDED_SLICE' ? readersOf(reader.output) : reader)),
  );
  const detours = new Set<Operator>();
  for (const layer of layers) if (layer.kind === 'BATCH_MATMUL') addDetours(layer, detours);

  let [time, storedTime] = [0, 0];
  for (const operator of operators) {
    const { kind, output } = operator;
    if (kind === 'READ_VARIABLE') {
      const reader = output?.soleConsumer;
      if (output && reader?.kind !== 'BATCH_MATMUL')
        time += copyTime(output) * (reader && sumsInInt8(reader) ? INT8_SHARES.copy : 1);
    } else if (kind !== 'VAR_HANDLE' && kind !== 'CALL_ONCE') {
      const taken = operatorTime(operator, !layers.has(operator)) * (sumsInInt8(operator) ? INT8_SHARES.sums : 1);
      time += taken;
      if (!detours.has(operator) && !constants.get(output))
        storedTime += layers.has(operator) ? operatorTime(operator, true) : taken;
    }
  }
  return { ratio: time / storedTime, expandedOnce, expandedOnEachRun };
}
