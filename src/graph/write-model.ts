import type { Bytes } from '../arguments.js';
import { invalidOption } from '../errors.js';
import type { TfliteFile } from '../format/read-file.js';
import {
  BUILTIN_OPERATORS,
  type BufferTable,
  type OperatorCodeTable,
  type OperatorTable,
  type SignatureTable,
  type SubgraphTable,
  TENSOR_TYPES,
  type TensorTable,
  TFLITE,
} from '../format/tflite-tables.js';
import { writeFile } from '../format/write-file.js';
import type { Model, Numbering, Signature } from './model.js';
import type { Operator } from './operator.js';
import { lowestVersion } from './operator-versions.js';
import type { Subgraph } from './subgraph.js';
import type { Tensor } from './tensor.js';

/** Absent is not empty: what the file left out stays out while there is nothing in it. */
function unlessAbsent<Value extends { length: number }>(value: Value, before: unknown): Value | undefined {
  return value.length === 0 && before === undefined ? undefined : value;
}

/** With every field there, all tensor tables have one hidden class, which V8 copies much faster. */
const NEW_TENSOR = TFLITE.create('Tensor');

/** Numbers items in the order they are first asked for. */
class Register<Item> {
  readonly items: Item[] = [];
  private readonly indices = new Map<Item, number>();

  constructor(items: Item[]) {
    for (const item of items) this.indexOf(item);
  }

  indexOf(item: Item): number {
    let index = this.indices.get(item);
    if (index === undefined) {
      index = this.items.push(item) - 1;
      this.indices.set(item, index);
    }
    return index;
  }
}

class TableBuilder implements Numbering {
  readonly buffers: Register<BufferTable>;
  readonly codes: Register<OperatorCodeTable>;
  private readonly indices = new Map<Tensor | Operator, number>();
  private readonly codesByKind = new Map<string, OperatorCodeTable>();

  constructor(model: Model) {
    this.buffers = new Register(model.buffers);
    this.codes = new Register(model.codes);
    for (const { tensors, operators } of model.subgraphs) {
      for (let index = 0; index < tensors.length; index++) this.indices.set(tensors[index], index);
      for (let index = 0; index < operators.length; index++) {
        const { code, kind } = operators[index];
        this.indices.set(operators[index], index);
        if (code) this.codesByKind.set(`${code.version} ${kind}`, code);
      }
    }
  }

  tensor = (tensor: Tensor | undefined): number => {
    const index = tensor ? this.indices.get(tensor) : -1;
    if (index === undefined) throw new Error(`The tensor ${tensor?.name} is in use, but in no subgraph.`);
    return index;
  };

  operator(operator: Operator): number | undefined {
    return this.indices.get(operator);
  }

  buffer(buffer: BufferTable | undefined): number {
    if (!buffer) return 0;
    if (this.buffers.items.length === 0) this.buffers.indexOf({});
    return this.buffers.indexOf(buffer);
  }

  subgraphTable({ source, tensors, operators, inputs, outputs }: Subgraph): SubgraphTable {
    return {
      ...source,
      tensors: unlessAbsent(
        tensors.map((tensor) => this.tensorTable(tensor)),
        source.tensors,
      ),
      operators: unlessAbsent(
        operators.map((operator) => this.operatorTable(operator)),
        source.operators,
      ),
      inputs: unlessAbsent(inputs.map(this.tensor), source.inputs),
      outputs: unlessAbsent(outputs.map(this.tensor), source.outputs),
    };
  }

  signatureTable({ source, inputs, outputs }: Signature, subgraphIndex: number): SignatureTable {
    const entries = (list: Signature['inputs']) =>
      list?.map((entry) => ({ ...entry.source, tensorIndex: this.tensor(entry.tensor) }));
    return { ...source, subgraphIndex, inputs: entries(inputs), outputs: entries(outputs) };
  }

  private tensorTable(tensor: Tensor): TensorTable {
    const { source, quantizationTensors: parts } = tensor;
    let { quantization } = tensor;
    if (quantization && parts) {
      const details = { ...quantization.details };
      if (parts.scales) details.scales = this.tensor(parts.scales);
      if (parts.zeroPoints) details.zeroPoints = this.tensor(parts.zeroPoints);
      quantization = { ...quantization, details };
    }
    const type = TENSOR_TYPES.indexOf(tensor.type);
    return {
      ...(source ?? NEW_TENSOR),
      name: unlessAbsent(tensor.name, source?.name),
      shape: (source ? unlessAbsent(tensor.shape, source.shape) : tensor.shape) as number[],
      shapeSignature: tensor.signature as number[] | undefined,
      type: type < 0 && source ? source.type : type,
      buffer: this.buffer(tensor.buffer),
      hasRank: source ? source.hasRank : Number(tensor.shape.length === 0),
      quantization,
    };
  }

  private operatorTable(operator: Operator): OperatorTable {
    const { fields } = operator;
    return {
      ...fields,
      opcodeIndex: this.codes.indexOf(operator.code ?? this.codeFor(operator)),
      inputs: unlessAbsent(operator.inputs.map(this.tensor), fields.inputs),
      outputs: unlessAbsent(operator.outputs.map(this.tensor), fields.outputs),
      intermediates: operator.intermediates?.map(this.tensor),
    } as OperatorTable;
  }

  private codeFor(operator: Operator): OperatorCodeTable {
    const version = lowestVersion(operator);
    const key = `${version} ${operator.kind}`;
    let code = this.codesByKind.get(key);
    if (!code) {
      const builtinCode = BUILTIN_OPERATORS.indexOf(operator.isCustom ? 'CUSTOM' : operator.kind);
      if (builtinCode < 0) throw new Error(`The operator ${operator.kind} was never lowered.`);
      const customCode = operator.isCustom ? operator.name : undefined;
      code = { builtinCode, deprecatedBuiltinCode: Math.min(builtinCode, 127), customCode, version };
      this.codesByKind.set(key, code);
    }
    return code;
  }
}

function toTables(model: Model): TfliteFile {
  const { source } = model;
  const builder = new TableBuilder(model);
  const subgraphs = model.subgraphs.map((subgraph) => builder.subgraphTable(subgraph));
  const subgraphIndices = new Register(model.subgraphs);
  const signatures = model.signatures.map((signature) =>
    builder.signatureTable(signature, subgraphIndices.indexOf(signature.subgraph)),
  );
  const metadataBuffer = model.metadataBuffers.map((buffer) => builder.buffer(buffer));
  const metadata = model.metadata.map(({ name, buffer, renumber }) => {
    const index = builder.buffer(buffer);
    if (renumber) builder.buffers.items[index] = { data: renumber(builder) };
    return { name, buffer: index };
  });
  return {
    ...model.extras,
    model: {
      ...source,
      operatorCodes: unlessAbsent(builder.codes.items, source.operatorCodes),
      subgraphs: unlessAbsent(subgraphs, source.subgraphs),
      buffers: unlessAbsent(builder.buffers.items, source.buffers),
      metadataBuffer: unlessAbsent(metadataBuffer, source.metadataBuffer),
      metadata: unlessAbsent(metadata, source.metadata),
      signatureDefs: unlessAbsent(signatures, source.signatureDefs),
    },
  };
}

/**
 * Writes a model that reads back equal, field for field. Buffers are stored inline unless the file would pass 2 GiB.
 *
 * @throws ModelError if writing would lose something, such as a field of a newer schema.
 */
export function writeModel(model: Model): Bytes {
  if (!Array.isArray(model?.subgraphs)) throw invalidOption('The argument "model" must be what readModel returns.');
  return writeFile(toTables(model)) as Bytes;
}
