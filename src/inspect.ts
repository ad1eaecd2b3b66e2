import { type ModelBytes, modelBytes } from './arguments.js';
import { convert, nativeTarget } from './convert.js';
import { ModelError } from './errors.js';
import type { Provenance } from './format/bitpack-metadata.js';
import { readModel } from './graph/read-model.js';
import type { PackedLabel, Tensor } from './graph/tensor.js';
import { checkConstants } from './graph/validate.js';
import type { Target } from './targets.js';

/** One tensor. The label's fields are there when `kind` is `bitpacked`. */
export interface TensorInfo extends Partial<PackedLabel> {
  subgraph: number;
  index: number;
  name: string;
  /** As in TFLite's schema, such as `INT32`. */
  type: string;
  shape: number[];
  /** What the file stores for it: 0 for an activation. */
  bytes: number;
  /** `bitpacked` is what the metadata labels; `quantized` has quantization parameters. */
  kind: 'bitpacked' | 'quantized' | 'plain';
}

/** What is in a file, and what packing would save. */
export interface Inspection {
  bytes: number;
  /** The target that `auto` picks. */
  target: Target;
  tensors: TensorInfo[];
  operators: { name: string; custom: boolean; count: number }[];
  /** The entries of `Model.metadata`. */
  metadata: { name: string; bytes: number }[];
  /** The header of BITPACK_METADATA, in a file that has it. */
  bitpack?: Provenance;
  /** The size that `convert` would write, or the reason why it would leave the file as it is. */
  packing: { bytesAfter: number; reason?: string };
}

function describeTensor(tensor: Tensor, subgraph: number, index: number): TensorInfo {
  const { name, type, shape, label } = tensor;
  const kind = label ? 'bitpacked' : tensor.isQuantized ? 'quantized' : 'plain';
  return { subgraph, index, name, type, shape: [...shape], bytes: tensor.data?.length ?? 0, kind, ...label };
}

function tryPacking(bytes: Uint8Array): Inspection['packing'] {
  try {
    const { bytesAfter, unchanged } = convert(bytes).report;
    return unchanged ? { bytesAfter, reason: unchanged } : { bytesAfter };
  } catch (error) {
    // A model that cannot be rewritten is still worth looking into.
    if (error instanceof ModelError) return { bytesAfter: bytes.length, reason: error.message };
    throw error;
  }
}

/**
 * Lists a model's tensors, operators and metadata, and tries a conversion to see what it would save.
 *
 * @throws ModelError
 */
export function inspect(file: ModelBytes): Inspection {
  const bytes = modelBytes(file);
  const model = readModel(bytes);
  checkConstants(model);
  const operators = new Map<string, Inspection['operators'][number]>();
  for (const { kind, name, isCustom } of model.operators) {
    operators.set(kind, { name, custom: isCustom, count: (operators.get(kind)?.count ?? 0) + 1 });
  }
  return {
    bytes: bytes.length,
    target: nativeTarget(model),
    tensors: model.subgraphs.flatMap((graph, subgraph) =>
      graph.tensors.map((tensor, index) => describeTensor(tensor, subgraph, index)),
    ),
    operators: [...operators.values()],
    metadata: model.metadata.map(({ name = '', buffer }) => ({ name, bytes: buffer?.data?.length ?? 0 })),
    ...(model.provenance && { bitpack: model.provenance }),
    packing: tryPacking(bytes),
  };
}
