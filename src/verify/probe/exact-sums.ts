/** The sums of a layer before they are rounded to integers, which no runtime shows. */
import { Emitter } from '../../graph/emitter.js';
import { lastSize } from '../../graph/shapes.js';
import { Subgraph } from '../../graph/subgraph.js';
import { shapedLike, type Tensor } from '../../graph/tensor.js';
import type { Side } from '../compare/value-comparison.js';
import { biasOf, type Dataflow, inputOf, isDynamicRange, type Layer, layerOf } from '../model/dataflow.js';
import { realsOf } from '../model/weight-matrix.js';
import type { Values } from '../run/litert.js';
import { stepOf } from '../run/ports.js';
import { openSubmodel } from '../run/submodel.js';

/** Whether a root comes from a layer that rounds its output, or its input, to integers. */
export function isRoundedSum(flow: Dataflow, root: Tensor): boolean {
  const layer = layerOf(flow, root);
  return layer !== undefined && (stepOf(root) > 0 || isDynamicRange(layer));
}

/** A layer's bias as real numbers. Kernels take an integer bias to have the scale of the products. */
export function biasValues({ evaluator }: Dataflow, layer: Layer, input: Tensor): Float64Array | undefined {
  const bias = biasOf(layer.operator);
  const channels = lastSize(layer.operator.output.shape);
  const values = bias ? evaluator.values(bias, channels) : new Float64Array(channels);
  if (values?.length !== channels) return undefined;
  if (!bias || bias.type === 'FLOAT32') return values;
  const scales = layer.filter?.tensor.quantization?.scale ?? [];
  return values.map((value, channel) => value * stepOf(input) * (scales[channel] ?? scales[0]));
}

/** Runs a float copy of the layer, without its activation, on the inputs that it was given. */
export async function exactSums({ flow, recording }: Side, root: Tensor): Promise<Values[] | undefined> {
  const layer = layerOf(flow, root);
  const input = inputOf(flow, root);
  const filter = layer?.filter?.tensor;
  const weights = filter && realsOf(filter, flow.evaluator);
  const bias = layer && input && biasValues(flow, layer, input);
  if (!layer || !input || !weights || !bias) return undefined;

  const { operator } = layer;
  const subgraph = new Subgraph();
  const emit = new Emitter(subgraph);
  const floatInput = emit.tensor('input', shapedLike(input, 'FLOAT32'));
  const sums = emit.tensor('sums', shapedLike(root, 'FLOAT32'));
  const operands = operator.inputs.map((operand) => {
    if (operand === input) return floatInput;
    if (operand === filter) return emit.constant('filter', 'FLOAT32', filter.shape, weights);
    if (operand && operand === biasOf(operator)) return emit.floats('bias', bias);
    // The output shape of a TRANSPOSE_CONV.
    return operand && emit.ints('shape', root.shape);
  });
  const builtinOptions = { ...operator.options, fusedActivationFunction: 0, quantizedBiasType: 0 };
  emit.operator(operator.kind, operands, [sums], { ...operator.fields, builtinOptions });

  const runner = await openSubmodel(flow, subgraph, { fed: [floatInput], shown: [sums] });
  try {
    const runs: Values[] = [];
    for (const values of recording.values(input))
      runs.push((await runner.run(new Map([[floatInput, values]]))).get(sums) as Values);
    return runs;
  } finally {
    runner.close();
  }
}
