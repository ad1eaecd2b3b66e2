/**
 * The tensor arena that TFLite Micro needs for a model, worked out as its allocator does. The head holds what is alive
 * only for some steps; the tail holds what stays. Sizes of the runtime's own structs are those of a 64-bit build, so a
 * 32-bit board needs a little less.
 */
import { dataViewOf } from '../bits/views.js';
import { calleesOf } from '../graph/callees.js';
import type { Model } from '../graph/model.js';
import type { Operator } from '../graph/operator.js';
import type { Subgraph } from '../graph/subgraph.js';
import type { Tensor } from '../graph/tensor.js';
import type { Kernels } from '../results/firmware.js';
import { type PlannedBuffer, planBuffers } from './arena-planner.js';
import { aligned, persistentBytes, scratchBytes, tensorBytes } from './kernel-memory.js';

export interface Arena {
  /** What the allocator reports as used, once the model is loaded. */
  usedBytes: number;
  /** The size to declare. It is larger where the planner's own lists outweigh the tensors. */
  bytes: number;
  /** For each operator that runs, what is alive while it does, with what it keeps. */
  loads: Map<Operator, number>;
  peakLoad: number;
  /** What stays for as long as the model is loaded. */
  tailBytes: number;
}

/** The runtime's structs. `allocators` has room for their alignment. */
const SIZE = { allocators: 528, subgraph: 48, node: 64, tensor: 24, fullTensor: 80, variable: 64, scratchHandle: 8 };
/** What loading needs for a while, where the head will be. */
const LOADING = { fixed: 224, subgraph: 8, scratchRequest: 16, buffer: 32, plannedBuffer: 40 };

/** Bounds the walk through subgraphs that call each other over and over. */
const MAX_DEPTH = 32;
const MAX_REVISITED_STEPS = 1 << 18;

function sum<Item>(items: Iterable<Item>, bytesOf: (item: Item) => number): number {
  let total = 0;
  for (const item of items) total += bytesOf(item);
  return total;
}

/** One offset for each tensor of the model, where −1 leaves it to the planner. */
function offlineOffsets({ metadata }: Model): (index: number) => number | undefined {
  const data = metadata.find(({ name }) => name === 'OfflineMemoryAllocation')?.buffer?.data;
  return (index) => {
    const offset = data && 16 + 4 * index <= data.length ? dataViewOf(data).getInt32(12 + 4 * index, true) : -1;
    return offset < 0 ? undefined : offset;
  };
}

/** When each buffer is alive. Steps count on through the subgraphs that an operator calls. */
class Lifetimes {
  /** What never runs stays at step −1, and is given room all the same. */
  readonly tensors = new Map<Tensor | undefined, PlannedBuffer>();
  readonly scratch = new Map<Operator, PlannedBuffer[]>();
  readonly operatorAt: (Operator | undefined)[] = [undefined];
  private readonly visited = new Set<Subgraph>();

  constructor(
    private readonly model: Model,
    kernels: Kernels,
  ) {
    const offsetOf = offlineOffsets(model);
    const unused = (bytes: number): PlannedBuffer => ({ bytes: aligned(bytes), first: -1, last: -1 });
    for (const [index, tensor] of model.tensors.entries()) {
      if (!tensor.data && !tensor.source?.isVariable && tensorBytes(tensor) > 0)
        this.tensors.set(tensor, { ...unused(tensorBytes(tensor)), offset: offsetOf(index) });
    }
    for (const operator of model.operators) this.scratch.set(operator, scratchBytes(operator, kernels).map(unused));
    this.walk(model.subgraphs[0], 0);
  }

  private touch(buffer: PlannedBuffer | undefined): void {
    if (!buffer) return;
    buffer.last = this.operatorAt.length - 1;
    if (buffer.first < 0) buffer.first = buffer.last;
  }

  private touchAll(tensors: readonly (Tensor | undefined)[]): void {
    for (const tensor of tensors) this.touch(this.tensors.get(tensor));
  }

  private walk(subgraph: Subgraph | undefined, depth: number): void {
    if (!subgraph || depth > MAX_DEPTH) return;
    if (this.visited.has(subgraph) && this.operatorAt.length > MAX_REVISITED_STEPS) return;
    this.visited.add(subgraph);
    this.touchAll(subgraph.inputs);
    for (const operator of subgraph.operators) {
      this.operatorAt.push(operator);
      this.touchAll(operator.outputs);
      for (const callee of calleesOf(operator, this.model)) {
        this.operatorAt.push(undefined);
        this.walk(callee, depth + 1);
      }
      this.touchAll(operator.inputs);
      this.touchAll(operator.outputs);
      for (const buffer of this.scratch.get(operator) ?? []) this.touch(buffer);
    }
    this.touchAll(subgraph.outputs);
  }
}

function loadsOf(buffers: PlannedBuffer[], operatorAt: (Operator | undefined)[], kernels: Kernels): Arena['loads'] {
  const changes = new Float64Array(operatorAt.length + 1);
  for (const { bytes, first, last } of buffers) {
    if (first < 0) continue;
    changes[first] += bytes;
    changes[last + 1] -= bytes;
  }
  const loads: Arena['loads'] = new Map();
  let alive = 0;
  for (const [step, operator] of operatorAt.entries()) {
    alive += changes[step];
    if (operator) loads.set(operator, Math.max(loads.get(operator) ?? 0, alive + persistentBytes(operator, kernels)));
  }
  return loads;
}

/** A TfLiteTensor, with a copy of its zero points. */
function fullTensorBytes(tensor: Tensor | undefined): number {
  const scales = tensor?.quantization?.scale?.length ?? 0;
  return tensor ? SIZE.fullTensor + (scales > 0 ? 24 + aligned(4 + 4 * scales) : 0) : 0;
}

/** Each variable once, by its name; one that comes in through an argument, by its handle. */
function resourceBytes({ operators }: Model): number {
  const variables = new Map<unknown, number>();
  for (const { kind, inputs, outputs } of operators) {
    if (kind !== 'ASSIGN_VARIABLE' && kind !== 'VAR_HANDLE') continue;
    const [handle, value] = kind === 'VAR_HANDLE' ? outputs : inputs;
    const { container, sharedName } = handle?.producer?.options ?? {};
    const key = sharedName === undefined ? handle : `${container ?? ''}\0${sharedName}`;
    variables.set(key, Math.max(variables.get(key) ?? 0, value ? tensorBytes(value) : 0));
  }
  return sum(variables.values(), (bytes) => SIZE.variable + aligned(bytes)) + (variables.size > 0 ? SIZE.variable : 0);
}

/** About what one operator adds to the tail, with its outputs and the constants that are its own. */
export function operatorTailBytes(operator: Operator, kernels: Kernels): number {
  const constants = operator.inputs.filter((input) => input?.data && input.soleConsumer);
  return SIZE.node + persistentBytes(operator, kernels) + SIZE.tensor * (operator.outputs.length + constants.length);
}

function tailBytes(model: Model, scratchCount: number, kernels: Kernels): number {
  return aligned(
    SIZE.allocators +
      SIZE.subgraph * (model.subgraphs.length - 1) +
      SIZE.scratchHandle * scratchCount +
      sum(model.operators, (operator) => SIZE.node + persistentBytes(operator, kernels)) +
      sum(model.tensors, (tensor) => SIZE.tensor + (tensor.source?.isVariable ? aligned(tensorBytes(tensor)) : 0)) +
      resourceBytes(model),
  );
}

/** The most that preparing one operator, or planning, holds at a time. */
function loadingBytes({ subgraphs, operators, tensors }: Model, scratchCount: number, plannedCount: number): number {
  let most =
    LOADING.subgraph * subgraphs.length +
    LOADING.buffer * (tensors.length + scratchCount) +
    LOADING.plannedBuffer * plannedCount;
  // Some kernels ask for their operands a second time, before they free the first.
  for (const { inputs, outputs } of operators)
    most = Math.max(most, 2 * (sum(inputs, fullTensorBytes) + sum(outputs, fullTensorBytes)));
  return aligned(LOADING.fixed + LOADING.scratchRequest * scratchCount + most);
}

/** Custom operators other than ours and TFLM_DECODE are counted with their tensors alone. */
export function measureArena(model: Model, kernels: Kernels = 'reference'): Arena {
  const lifetimes = new Lifetimes(model, kernels);
  const scratch = [...lifetimes.scratch.values()].flat();
  const buffers = [...lifetimes.tensors.values(), ...scratch];
  const { inputs = [], outputs = [] } = model.subgraphs[0] ?? {};
  const tail = tailBytes(model, scratch.length, kernels);
  const usedBytes = aligned(planBuffers(buffers) + tail + sum([...inputs, ...outputs], fullTensorBytes));
  const loads = loadsOf(buffers, lifetimes.operatorAt, kernels);
  return {
    usedBytes,
    bytes: Math.max(usedBytes, tail + loadingBytes(model, scratch.length, buffers.length)),
    loads,
    peakLoad: [...loads.values()].reduce((a, b) => Math.max(a, b), 0),
    tailBytes: tail,
  };
}

/** The runtime's own count is never lower than this, although some of our figures are rounded up. */
export function leastUsedBytes({ usedBytes }: Arena): number {
  return Math.max(0, usedBytes - 1000) / 1.02;
}
