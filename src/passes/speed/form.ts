/** A few operators described as data, so that one description is priced, written and recognised. */
import { bytesOf, sameElements } from '../../bits/views.js';
import type { OperatorTable } from '../../format/tflite-tables.js';
import type { Emitter } from '../../graph/emitter.js';
import type { Kind } from '../../graph/kinds.js';
import { builtinOptions, type OptionName, type OptionValues, optionsFor } from '../../graph/operator-options.js';
import { elementCount, type Shape } from '../../graph/shapes.js';
import { Tensor } from '../../graph/tensor.js';

export interface Sizes {
  shape: Shape;
  /** The shape, with −1 for each size that may change. */
  dynamicShape: Shape;
}

/** An operator with one output: INT32 for SHAPE, and else FLOAT32. */
export interface OperatorSpec extends Sizes {
  kind: Kind;
  inputs: (Operand | Constant | undefined)[];
  options?: OptionValues;
}

/** `values` are stretched to fill the shape: [0, 1] in the shape [2, 2] is 0, 0, 1, 1. */
export interface Constant {
  type: 'FLOAT32' | 'INT32';
  shape: Shape;
  values: readonly number[];
}

export type Operand = OperatorSpec | Tensor;

export function step(kind: Kind, inputs: OperatorSpec['inputs'], sizes: Sizes, options?: OptionValues): OperatorSpec {
  return { kind, inputs, shape: sizes.shape, dynamicShape: sizes.dynamicShape, options };
}

export function ints(values: readonly number[], shape: Shape = [values.length]): Constant {
  return { type: 'INT32', shape, values };
}

export function floats(values: readonly number[], shape: Shape = []): Constant {
  return { type: 'FLOAT32', shape, values };
}

function isOperatorSpec(input: OperatorSpec['inputs'][number]): input is OperatorSpec {
  return input !== undefined && 'kind' in input;
}

export function isConstant(input: OperatorSpec['inputs'][number]): input is Constant {
  return input !== undefined && 'values' in input;
}

/** Every step that `last` needs, once each, in an order in which they can run. */
export function stepsOf(last: OperatorSpec, steps = new Set<OperatorSpec>()): Set<OperatorSpec> {
  for (const input of last.inputs) if (isOperatorSpec(input) && !steps.has(input)) stepsOf(input, steps);
  return steps.add(last);
}

function valuesOf({ type, shape, values }: Constant): Float32Array | Int32Array {
  const all = new (type === 'INT32' ? Int32Array : Float32Array)(elementCount(shape));
  const run = all.length / values.length;
  for (let index = 0; index < values.length; index++) all.fill(values[index], index * run, (index + 1) * run);
  return all;
}

function outputType({ kind }: OperatorSpec): string {
  return kind === 'SHAPE' ? 'INT32' : 'FLOAT32';
}

function fieldsOf({ kind, options }: OperatorSpec): Partial<OperatorTable> | undefined {
  return kind === 'DEPTH_TO_SPACE'
    ? builtinOptions('DepthToSpaceOptions', { blockSize: options?.blockSize })
    : optionsFor(kind, options);
}

/** Adds the operators of a form, and returns the output of the last. */
export function emitForm(emit: Emitter, last: OperatorSpec): Tensor {
  const outputs = new Map<OperatorSpec, Tensor>();
  for (const each of stepsOf(last)) {
    const { kind, inputs, shape, dynamicShape } = each;
    const operands = inputs.map((input) => {
      if (isConstant(input)) return emit.constant('fixed', input.type, input.shape, valuesOf(input));
      return isOperatorSpec(input) ? outputs.get(input) : input;
    });
    const signature = dynamicShape.includes(-1) ? dynamicShape : undefined;
    const output = emit.tensor('step', { type: outputType(each), shape, signature });
    emit.operator(kind, operands, [output], fieldsOf(each));
    outputs.set(each, output);
  }
  return outputs.get(last) as Tensor;
}

/** Whether `tensor` is computed by just these operators, options and constants. */
export function isForm(tensor: Tensor | undefined, form: OperatorSpec['inputs'][number]): boolean {
  if (!tensor || !form || form instanceof Tensor) return tensor === form;
  if (isConstant(form)) {
    const data = tensor.type === form.type && sameElements(tensor.shape, form.shape) && tensor.constantData;
    return Boolean(data && sameElements(data, bytesOf(valuesOf(form))));
  }
  const { producer } = tensor;
  if (tensor.type !== outputType(form) || producer?.kind !== form.kind || producer.outputs.length !== 1) return false;
  const fields = fieldsOf(form);
  return (
    producer.inputs.length === form.inputs.length &&
    (!fields || producer.fields.builtinOptionsType === fields.builtinOptionsType) &&
    Object.entries(fields?.builtinOptions ?? {}).every(
      ([name, value]) => producer.options[name as OptionName] === value,
    ) &&
    form.inputs.every((input, position) => isForm(producer.inputs[position], input))
  );
}
