/** Cuts a model of its own out of a subgraph, to run it with some tensors given and others shown. */
import { Emitter } from '../../graph/emitter.js';
import { Model, type Signature } from '../../graph/model.js';
import { Operator } from '../../graph/operator.js';
import { Subgraph } from '../../graph/subgraph.js';
import { Tensor } from '../../graph/tensor.js';
import { writeModel } from '../../graph/write-model.js';
import { LIMITS } from '../../limits.js';
import { isCall, withCallees } from '../model/calls.js';
import type { ModelView } from '../model/prepared-model.js';
import { openSession, type Values } from './litert.js';
import { bundlesOf, recast, type Trace, toPort } from './ports.js';

export interface SubmodelSpec {
  /** Their readers get an input in their place. */
  fed: readonly Tensor[];
  /** What their producers give, even if they are fed. */
  shown: readonly Tensor[];
  /** Operators to run although nothing that is shown needs them. */
  effects?: readonly Operator[];
}

export interface Runner {
  run(given: Trace): Promise<Trace>;
  close(): void;
}

export function effectsOf({ operators }: Subgraph): Operator[] {
  return operators.filter((operator) => operator.outputs.length === 0 || isCall(operator));
}

function neededOperators({ fed, shown, effects = [] }: SubmodelSpec): Set<Operator> {
  const given = new Set(fed);
  const needed = new Set([...effects, ...shown.flatMap(({ producer }) => producer ?? [])]);
  for (const { inputs, kind } of needed) {
    if (kind === 'SHAPE') continue;
    for (const input of inputs) if (input?.producer && !given.has(input)) needed.add(input.producer);
  }
  return needed;
}

/** Copies subgraphs into a new model, each callee when it is first called. */
class Copier {
  readonly model = new Model();
  private readonly indices = new Map<number, number>();
  private readonly tensors = new Map<Tensor, Tensor>();

  constructor(private readonly from: Model) {
    this.model.buffers = [{}];
  }

  subgraph(): Subgraph {
    const subgraph = new Subgraph();
    this.model.subgraphs.push(subgraph);
    return subgraph;
  }

  /** LiteRT.js refuses sizes that may change, so the copy has the sizes that the tensor states. */
  tensor(tensor: Tensor, into: Subgraph): Tensor {
    let copy = this.tensors.get(tensor);
    if (!copy) {
      const { name, type, shape, quantization, source, quantizationTensors: parts } = tensor;
      copy = new Tensor(name, { type, shape, quantization }, source);
      copy.buffer = tensor.data && { data: tensor.data };
      this.tensors.set(tensor, copy);
      const [scales, zeroPoints] = [parts?.scales, parts?.zeroPoints].map((part) => part && this.tensor(part, into));
      copy.quantizationTensors = parts && { scales, zeroPoints };
    }
    return into.add(copy);
  }

  operator(operator: Operator, into: Subgraph, given: ReadonlyMap<Tensor, Tensor> = new Map()): void {
    const own = (tensor: Tensor | undefined): Tensor | undefined => tensor && this.tensor(tensor, into);
    const inputs = operator.inputs.map((input) => (input && given.get(input)) ?? own(input));
    const fields = withCallees(operator, (index) => this.callee(index));
    const copy = into.insert(new Operator(operator.kind, inputs, operator.outputs.map(own), fields));
    copy.code = operator.code;
    copy.intermediates = operator.intermediates?.map(own);
  }

  private callee(index: number): number {
    const original = this.from.subgraphs[index];
    if (!original) throw new Error(`it calls subgraph ${index}, which does not exist`);
    if (!this.indices.has(index)) {
      this.indices.set(index, this.model.subgraphs.length);
      const copy = this.subgraph();
      for (const side of ['inputs', 'outputs'] as const)
        for (const tensor of original[side]) copy[side].push(this.tensor(tensor, copy));
      for (const operator of original.operators) this.operator(operator, copy);
    }
    return this.indices.get(index) as number;
  }
}

function writeSubmodel(from: Model, source: Subgraph, spec: SubmodelSpec): Uint8Array {
  const copier = new Copier(from);
  const subgraph = copier.subgraph();
  const emit = new Emitter(subgraph);
  const given = new Map<Tensor, Tensor>();
  const ports: Record<'inputs' | 'outputs', NonNullable<Signature['inputs']>> = { inputs: [], outputs: [] };
  for (const { type, parts, count } of bundlesOf(spec.fed)) {
    const port = subgraph.add(emit.tensor('port', { type, shape: [count] }));
    ports.inputs.push({ source: { name: type }, tensor: port });
    for (const { tensor, start } of parts) {
      const bounds = [emit.ints('begin', [start]), emit.ints('shape', [tensor.count])];
      const flat = parts.length > 1 ? emit.op('SLICE', [port, ...bounds], { type, shape: [tensor.count] }) : port;
      given.set(tensor, recast(emit, emit.reshape(flat, { type, shape: tensor.shape }), tensor, tensor));
    }
  }
  const needed = neededOperators(spec);
  for (const operator of source.operators) {
    if (!needed.has(operator)) continue;
    const isCutOff = (input: Tensor): boolean => !given.has(input) && !(input.producer && needed.has(input.producer));
    if (operator.kind === 'SHAPE' && operator.hasOperands(1) && isCutOff(operator.input)) {
      const { input, output } = operator;
      const sizes = emit.ints('shape', input.shape);
      given.set(output, recast(emit, sizes, output, output));
    } else {
      copier.operator(operator, subgraph, given);
    }
  }
  for (const { type, parts, count } of bundlesOf(spec.shown)) {
    const flats = parts.map(({ tensor }) => {
      const own = (tensor.producer?.kind === 'SHAPE' && given.get(tensor)) || copier.tensor(tensor, subgraph);
      const values = recast(emit, own, { type, quantization: undefined }, tensor);
      return emit.reshape(values, { type, shape: [tensor.count] });
    });
    const port = flats.length > 1 ? emit.op('CONCATENATION', flats, { type, shape: [count] }) : flats[0];
    ports.outputs.push({ source: { name: type }, tensor: port });
  }
  for (const side of ['inputs', 'outputs'] as const) subgraph[side].push(...ports[side].map(({ tensor }) => tensor));
  copier.model.signatures = [{ source: { signatureKey: 'verify' }, subgraph, ...ports }];
  return writeModel(copier.model);
}

/** Each runner starts with its variables as they are after loading. */
export async function openSubmodel(
  { model, evaluator }: ModelView,
  source: Subgraph,
  spec: SubmodelSpec,
): Promise<Runner> {
  const { fed } = spec;
  // The runtime folds constants as it loads, and then cannot give them as outputs.
  const constants: Trace = new Map();
  for (const tensor of spec.shown) {
    const values = evaluator.values(tensor, LIMITS.verifiedElements);
    if (values) constants.set(tensor, toPort(tensor, values));
  }
  const shown = spec.shown.filter((tensor) => !constants.has(tensor));
  if (shown.length === 0) return { run: async () => constants, close: () => undefined };
  const session = await openSession(writeSubmodel(model, source, { ...spec, shown }));
  const [inputs, outputs] = [fed, shown].map(bundlesOf);
  return {
    async run(given) {
      const joined = inputs.map(({ type, parts, count }) => {
        const values = new (type === 'INT32' ? Int32Array : Float32Array)(count);
        for (const { tensor, start } of parts) values.set(given.get(tensor) as Values, start);
        return [type, values];
      });
      const ports = await session.run(Object.fromEntries(joined));
      const trace = new Map(constants);
      for (const { type, parts } of outputs)
        for (const { tensor, start } of parts) trace.set(tensor, ports[type].subarray(start, start + tensor.count));
      return trace;
    },
    close: session.close,
  };
}
