/** Cuts a model of its own out of a subgraph, to run it with some tensors given and others shown. */

import { withCallees } from '../../graph/callees.js';
import { Emitter } from '../../graph/emitter.js';
import { copyTensor, GraphCopier } from '../../graph/graph-copier.js';
import { Model, type Signature } from '../../graph/model.js';
import type { Operator } from '../../graph/operator.js';
import { Subgraph } from '../../graph/subgraph.js';
import type { Tensor } from '../../graph/tensor.js';
import { writeModel } from '../../graph/write-model.js';
import { LIMITS } from '../../limits.js';
import { groupBy } from '../../lists.js';
import { changesState, isCall, variableOf } from '../model/calls.js';
import type { ModelView } from '../model/prepared-model.js';
import { MEMORY_BYTES, OutOfMemoryError, openSession, type Values } from './litert.js';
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

/** The operators that may change a variable. */
export function effectsOf({ operators }: Subgraph): Operator[] {
  return operators.filter((operator) => changesState(operator) || isCall(operator));
}

/** What must run to show these tensors, if the `given` ones are known. */
export function neededOperators(
  given: ReadonlySet<Tensor>,
  shown: readonly Tensor[],
  effects: readonly Operator[] = [],
): Set<Operator> {
  const needed = new Set([...effects, ...shown.flatMap(({ producer }) => producer ?? [])]);
  for (const { inputs, kind } of needed) {
    if (kind === 'SHAPE') continue;
    for (const input of inputs) if (input?.producer && !given.has(input)) needed.add(input.producer);
  }
  return needed;
}

/** So that cutting out a few operators does not take a walk through all of them. */
const indexes = new WeakMap<Subgraph, { positions: Map<Operator, number>; callsOnce: Operator[] }>();

/** The needed operators in the order in which they run, with the CALL_ONCE that fills their variables and tables. */
function inOrder(source: Subgraph, needed: Set<Operator>): Operator[] {
  let index = indexes.get(source);
  if (!index) {
    const { operators } = source;
    const calls = operators.filter(({ kind }) => kind === 'CALL_ONCE');
    index = {
      positions: new Map(operators.map((operator, position) => [operator, position])),
      // A packed model may repeat one before each layer.
      callsOnce: [...groupBy(calls, (call) => call.option('initSubgraphIndex')).values()].map(([first]) => first),
    };
    indexes.set(source, index);
  }
  const { positions, callsOnce } = index;
  const operators = [...needed];
  if (operators.some((operator) => isCall(operator) || operator.outputs[0]?.type === 'RESOURCE'))
    operators.push(...callsOnce);
  return operators.sort((a, b) => (positions.get(a) as number) - (positions.get(b) as number));
}

/** A packed model expands all its filters in its initializer, and a submodel needs only those that it reads. */
function neededToInitialize({ operators }: Subgraph, readers: Operator[]): Operator[] {
  if (readers.some(isCall) || operators.some(({ kind }) => kind === 'READ_VARIABLE')) return operators;
  const read = new Set(readers.map(variableOf));
  const isUnread = ({ kind, inputs }: Operator): boolean =>
    kind === 'ASSIGN_VARIABLE' && !read.has(variableOf(inputs[0]?.producer));
  const effects = operators.filter((operator) => (changesState(operator) || isCall(operator)) && !isUnread(operator));
  const needed = neededOperators(new Set(), [], effects);
  return operators.some(({ kind }) => kind === 'SHAPE') ? operators : operators.filter((each) => needed.has(each));
}

/** Copies subgraphs into a new model, each callee when it is first called. */
class Copier {
  readonly model = new Model();
  private readonly indices = new Map<number, number>();
  private readonly graph = new GraphCopier(new Map(), (tensor) => this.withFixedSizes(tensor));

  /** `copied` are the operators of the new model's first subgraph. */
  constructor(
    private readonly from: Model,
    private readonly copied: Operator[],
  ) {
    this.model.buffers = [{}];
  }

  subgraph(): Subgraph {
    const subgraph = new Subgraph();
    this.model.subgraphs.push(subgraph);
    return subgraph;
  }

  tensor(tensor: Tensor, into: Subgraph): Tensor {
    for (const part of Object.values(tensor.quantizationTensors ?? {})) if (part) this.tensor(part, into);
    return into.add(this.graph.tensor(tensor));
  }

  /** The copy reads the `given` tensors in place of their keys. */
  operator(operator: Operator, into: Subgraph, given: ReadonlyMap<Tensor, Tensor> = new Map()): void {
    const fields = withCallees(operator, (index) => this.callee(index, operator));
    const inputs = operator.inputs.map((input) => input && (given.get(input) ?? this.tensor(input, into)));
    for (const tensor of operator.intermediates ?? []) if (tensor) this.tensor(tensor, into);
    into.insert(Object.assign(this.graph.operator(operator, fields), { inputs }));
  }

  /** LiteRT.js refuses sizes that may change, so the copy has the sizes that the tensor states. */
  private withFixedSizes(tensor: Tensor): Tensor {
    const { type, shape, quantization, data, quantizationTensors: parts } = tensor;
    const copy = copyTensor(tensor, { type, shape, quantization });
    copy.buffer = data && { data };
    const [scales, zeroPoints] = [parts?.scales, parts?.zeroPoints].map((part) => part && this.graph.tensor(part));
    copy.quantizationTensors = parts && { scales, zeroPoints };
    return copy;
  }

  private callee(index: number, caller: Operator): number {
    const original = this.from.subgraphs[index];
    if (!original) throw new Error(`it calls subgraph ${index}, which does not exist`);
    if (!this.indices.has(index)) {
      this.indices.set(index, this.model.subgraphs.length);
      const copy = this.subgraph();
      for (const side of ['inputs', 'outputs'] as const)
        for (const tensor of original[side]) copy[side].push(this.tensor(tensor, copy));
      const operators = caller.kind === 'CALL_ONCE' ? neededToInitialize(original, this.copied) : original.operators;
      for (const operator of operators) this.operator(operator, copy);
    }
    return this.indices.get(index) as number;
  }
}

function writeSubmodel(from: Model, source: Subgraph, spec: SubmodelSpec): Uint8Array {
  const needed = neededOperators(new Set(spec.fed), spec.shown, spec.effects);
  const operators = inOrder(source, needed);
  const copier = new Copier(from, operators);
  const subgraph = copier.subgraph();
  const emit = new Emitter(subgraph);
  const given = new Map<Tensor, Tensor>();
  const ports: Record<'inputs' | 'outputs', NonNullable<Signature['inputs']>> = { inputs: [], outputs: [] };
  for (const { name, type, parts, count } of bundlesOf(spec.fed)) {
    const port = subgraph.add(emit.tensor('port', { type, shape: [count] }));
    ports.inputs.push({ source: { name }, tensor: port });
    for (const { tensor, start } of parts) {
      const bounds = [emit.ints('begin', [start]), emit.ints('shape', [tensor.count])];
      const flat = parts.length > 1 ? emit.op('SLICE', [port, ...bounds], { type, shape: [tensor.count] }) : port;
      given.set(tensor, recast(emit, emit.reshape(flat, { type, shape: tensor.shape }), tensor, tensor));
    }
  }
  for (const operator of operators) {
    const isCutOff = (input: Tensor): boolean => !given.has(input) && !(input.producer && needed.has(input.producer));
    if (operator.kind === 'SHAPE' && operator.hasOperands(1) && isCutOff(operator.input)) {
      const { input, output } = operator;
      const sizes = emit.ints('shape', input.shape);
      given.set(output, recast(emit, sizes, output, output));
    } else {
      copier.operator(operator, subgraph, given);
    }
  }
  for (const { name, type, parts, count } of bundlesOf(spec.shown)) {
    const flats = parts.map(({ tensor }) => {
      const own = (tensor.producer?.kind === 'SHAPE' && given.get(tensor)) || copier.tensor(tensor, subgraph);
      const values = recast(emit, own, { type, quantization: undefined }, tensor);
      return emit.reshape(values, { type, shape: [tensor.count] });
    });
    const port = flats.length > 1 ? emit.op('CONCATENATION', flats, { type, shape: [count] }) : flats[0];
    ports.outputs.push({ source: { name }, tensor: port });
  }
  for (const side of ['inputs', 'outputs'] as const) subgraph[side].push(...ports[side].map(({ tensor }) => tensor));
  copier.model.signatures = [{ source: { signatureKey: 'verify' }, subgraph, ...ports }];
  return writeModel(copier.model);
}

/** Roughly: its weights, inputs and outputs, which LiteRT.js holds twice, and the operands of its largest operator. */
function memoryFor({ fed, shown, effects }: SubmodelSpec): number {
  const bytesOf = (tensors: Iterable<Tensor | undefined>): number =>
    [...new Set(tensors)].reduce((sum, tensor) => sum + (tensor?.denseBytes ?? 0), 0);
  const operators = [...neededOperators(new Set(fed), shown, effects)];
  const weights = operators.flatMap(({ inputs }) => inputs.filter((input) => input?.data));
  const largest = operators.reduce((most, { inputs, outputs }) => Math.max(most, bytesOf([...inputs, ...outputs])), 0);
  return 2 * bytesOf([...weights, ...fed, ...shown]) + largest;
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
  // LiteRT.js reports a lack of memory as it reports a faulty operator, or with no reason at all.
  const explain = (error: unknown): never => {
    throw memoryFor(spec) > MEMORY_BYTES / 2 ? new OutOfMemoryError() : error;
  };
  const session = await openSession(writeSubmodel(model, source, { ...spec, shown })).catch(explain);
  const inputs = bundlesOf(fed);
  const outputs = bundlesOf(shown);
  return {
    async run(given) {
      const joined = inputs.map(({ name, type, parts, count }) => {
        const Type = type === 'INT32' ? Int32Array : Float32Array;
        const first = given.get(parts[0].tensor);
        if (parts.length === 1 && first instanceof Type) return [name, first];
        const values = new Type(count);
        for (const { tensor, start } of parts) values.set(given.get(tensor) as Values, start);
        return [name, values];
      });
      const ports = await session.run(Object.fromEntries(joined)).catch(explain);
      const trace = new Map(constants);
      for (const { name, parts } of outputs)
        for (const { tensor, start } of parts) trace.set(tensor, ports[name].subarray(start, start + tensor.count));
      return trace;
    },
    close: session.close,
  };
}
