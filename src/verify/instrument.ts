/** Opens a model up: checkpoints become outputs and inputs, in the two types that LiteRT.js takes. */
import { quote } from '../errors.js';
import { buffersInUse } from '../graph/compact.js';
import type { Emitter } from '../graph/emitter.js';
import { INTEGER_RANGES } from '../graph/shapes.js';
import type { Tensor } from '../graph/tensor.js';
import { repeatOnSigns } from '../passes/emit-signs.js';
import { finish } from '../pipeline/finish.js';
import type { Checkpoint } from './checkpoints.js';
import type { Subject } from './subject.js';

/** The type in which a tensor's values cross into and out of the runtime. Quantized ones cross as real numbers. */
export function portType({ type, affine, name }: Tensor): 'FLOAT32' | 'INT32' {
  if (type === 'FLOAT32' || type === 'FLOAT64' || (affine && ['INT8', 'UINT8', 'INT16'].includes(type)))
    return 'FLOAT32';
  if (INTEGER_RANGES[type] || type === 'INT64') return 'INT32';
  throw new Error(`${quote(name)} is ${type}, which cannot be passed to LiteRT.js`);
}

function converted(
  emit: Emitter,
  from: Tensor,
  to: Pick<Tensor, 'type' | 'quantization'>,
  isQuantized: boolean,
): Tensor {
  if (from.type === to.type) return from;
  const kind = !isQuantized ? 'CAST' : to.type === 'FLOAT32' ? 'DEQUANTIZE' : 'QUANTIZE';
  return emit.op(kind, [from], { type: to.type, shape: from.shape, quantization: to.quantization });
}

export const PORTS = {
  input: (index: number): string => `input${index}`,
  output: (index: number): string => `output${index}`,
  checkpoint: (index: number): string => `checkpoint${index}`,
  source: (index: number): string => `source${index}`,
  forced: (index: number): string => `forced${index}`,
};

/**
 * Returns the model with these ports, all flat. `forced` are the checkpoints whose readers get an input in their place.
 * The subject's graph is changed for good.
 */
export function instrument({ scope }: Subject, checkpoints: Checkpoint[], forced: ReadonlySet<Checkpoint>): Uint8Array {
  const { subgraph, emit, conversion } = scope;
  const { model } = conversion;
  const usedBefore = buffersInUse(model);
  const ports = { inputs: new Map<string, Tensor>(), outputs: new Map<string, Tensor>() };
  // LiteRT.js refuses sizes that may change, so the model runs at the sizes that it states.
  for (const tensor of model.tensors) tensor.signature = undefined;

  const forPort = (tensor: Tensor): Tensor => {
    const type = portType(tensor);
    return converted(
      emit.before(undefined),
      tensor,
      { type, quantization: undefined },
      type === 'FLOAT32' && Boolean(tensor.affine),
    );
  };
  const expose = (name: string, tensor: Tensor): void => {
    const values = forPort(tensor);
    ports.outputs.set(
      name,
      emit.op('RESHAPE', [values, emit.ints('shape', [-1])], { type: values.type, shape: [tensor.count] }),
    );
  };
  const first = subgraph.operators[0];
  const feed = (name: string, tensors: Tensor[]): void => {
    const port = subgraph.add(emit.tensor('port', { type: portType(tensors[0]), shape: [tensors[0].count] }));
    ports.inputs.set(name, port);
    for (const tensor of tensors) {
      const shaped = emit
        .before(first ?? subgraph.operators[0])
        .reshape(port, { type: port.type, shape: tensor.shape });
      subgraph.replaceUses(tensor, converted(emit, shaped, tensor, port.type === 'FLOAT32' && Boolean(tensor.affine)));
    }
  };

  for (const [index, output] of subgraph.outputs.entries()) expose(PORTS.output(index), output);
  for (const [index, checkpoint] of checkpoints.entries())
    if (forced.has(checkpoint)) feed(PORTS.forced(index), checkpoint.tensors);
  for (const [index, { tensors, source, moves }] of checkpoints.entries()) {
    expose(PORTS.checkpoint(index), tensors[0]);
    const margins = source && moves.reduce((values, move) => repeatOnSigns(emit, move, values), forPort(source));
    if (margins) expose(PORTS.source(index), margins);
  }
  for (const [index, input] of subgraph.inputs.entries()) feed(PORTS.input(index), [input]);

  const entries = (side: Map<string, Tensor>) => [...side].map(([name, tensor]) => ({ source: { name }, tensor }));
  model.signatures = [
    { source: { signatureKey: 'verify' }, subgraph, inputs: entries(ports.inputs), outputs: entries(ports.outputs) },
  ];
  for (const side of ['inputs', 'outputs'] as const) {
    subgraph[side].length = 0;
    for (const tensor of ports[side].values()) subgraph[side].push(tensor);
  }
  return finish(conversion, usedBefore);
}
