/**
 * Compares the options of operators, since the inputs may never reach a value at which one matters. Operators correspond
 * if they are of one kind, at one depth, and have the same types and shapes. A conversion may add, remove or fuse
 * operators, so an option is compared only where both models have it equally often.
 */
import { Activation } from '../../format/tflite-tables.js';
import type { Operator } from '../../graph/operator.js';
import type { OptionName } from '../../graph/operator-options.js';
import { INTEGER_RANGES } from '../../graph/shapes.js';
import type { Tensor } from '../../graph/tensor.js';
import { groupBy } from '../../lists.js';
import { isLayer } from '../../patterns/layers.js';
import { ACTIVATION_RANGES, activationKind, clamp } from '../../weights/arithmetic.js';
import type { LayerResults } from '../layer-results.js';
import { isUnrunnable } from '../model/calls.js';
import { biasOf, type Dataflow, type Layer } from '../model/dataflow.js';
import { movesValues } from '../model/operator-roles.js';
import { stepOf } from '../run/ports.js';

/** Options that may differ between operators that compute the same. */
const IGNORED: ReadonlySet<string> = new Set<OptionName>([
  // Equal shapes and types settle these.
  'padding',
  'keepDims',
  'keepNumDims',
  'newShape',
  'squeezeDims',
  'depthMultiplier',
  'inDataType',
  'outDataType',
  'quantizedBiasType',
  // These go with a constant operand, and any input shows a change in the two together.
  'adjX',
  'adjY',
  'beginMask',
  'endMask',
  'ellipsisMask',
  'newAxisMask',
  'shrinkAxisMask',
  'offset',
  // These only choose how integers are rounded.
  'asymmetricQuantizeInputs',
  'potScaleInt16',
]);

/** A join's constants, such as the value that a SELECT falls back on, are compared up to this size. */
const MAX_CONSTANT = 64;
const MAX_SHOWN = 40;

interface Setting {
  /** Equal for the settings of operators that correspond. */
  key: string;
  operator: Operator;
  layer: Layer | undefined;
  name: string;
  value: string;
}

/** That of an integer output is the range that it leaves: a ReLU changes nothing where the lowest integer stands for 0. */
function activationOf(operator: Operator): string | undefined {
  const { type, affine } = operator.output;
  const activation = operator.option('fusedActivationFunction');
  const limits = ACTIVATION_RANGES[activation];
  const integers = INTEGER_RANGES[type];
  if (affine && limits && integers)
    return `from ${limits.map((limit) => clamp(Math.round(limit / affine.scale) + affine.zeroPoint, integers)).join(' to ')}`;
  // A float activation may have become an operator of its own. Then the probes compare it.
  return activation === Activation.none ? undefined : (activationKind(activation) ?? `${activation}`);
}

function optionsOf(operator: Operator): Record<string, unknown> {
  const { kind, inputs, output, fields } = operator;
  const options: Record<string, unknown> = { ...fields.builtinOptions, ...Object(fields.builtinOptions2) };
  if ('fusedActivationFunction' in options) options.fusedActivationFunction = activationOf(operator);
  const rank = kind === 'GATHER' || kind === 'UNPACK' ? operator.input.shape.length : output.shape.length;
  for (const name of ['axis', 'batchDims'] as const)
    if (operator.option(name) < 0) options[name] = name === 'axis' ? operator.option(name) + rank : undefined;
  if (inputs[1]?.shape[1] === 1) options.dilationHFactor = undefined;
  if (inputs[1]?.shape[2] === 1) options.dilationWFactor = undefined;
  for (const name of Object.keys(options))
    if (IGNORED.has(name) || name.endsWith('SubgraphIndex')) delete options[name];
  return options;
}

/** What the operator that writes a root holds besides its options and weights. Rounding would hide a small change in it. */
function constantsOf({ origins, evaluator }: Dataflow, operator: Operator): Record<string, unknown> {
  const { kind, inputs, output } = operator;
  if (origins.get(output)?.root !== output || movesValues(kind)) return {};
  const quantization = stepOf(output) > 0 ? `${output.affine?.scale} and ${output.affine?.zeroPoint}` : undefined;
  if (isLayer(operator)) {
    const bias = quantization && evaluator.values(biasOf(operator), output.count);
    return { 'scale and zero point': quantization, bias };
  }
  const floats = inputs.map((input) => (input?.type === 'FLOAT32' && evaluator.values(input, MAX_CONSTANT)) || []);
  const constants = floats.flatMap((values) => [...values]);
  return { 'scale and zero point': quantization, constant: constants.length > 0 ? constants : undefined };
}

function settingsOf(flow: Dataflow): Setting[] {
  const { subgraph, origins } = flow;
  const formOf = (tensor: Tensor | undefined): string => `${tensor?.type} ${tensor?.shape}`;
  return subgraph.operators.flatMap((operator) => {
    const { kind, inputs, output } = operator;
    const origin = origins.get(output);
    if (!origin || isUnrunnable(operator)) return [];
    const { layer } = origin;
    const operands = inputs.filter((input) => input && origins.has(input)).map(formOf);
    const place = [layer?.depth ?? 0, kind, ...operands, formOf(output), isLayer(operator) && inputs[1]?.shape].join(
      ';',
    );
    return Object.entries({ ...optionsOf(operator), ...constantsOf(flow, operator) }).flatMap(([name, value]) =>
      value === undefined ? [] : { key: `${place};${name}`, operator, layer, name, value: `${value}` },
    );
  });
}

/** Those of `settings` whose value the `others` have less often. */
function unmatched(settings: Setting[], others: Setting[]): Setting[] {
  const spare = groupBy(others, ({ value }) => value);
  // A setting that has its equal in the same place is the last to be blamed.
  const isInPlace = (setting: Setting, index: number): boolean => setting.value === others[index].value;
  const inOrder = [...settings.filter(isInPlace), ...settings.filter((setting, index) => !isInPlace(setting, index))];
  return inOrder.filter(({ value }) => !spare.get(value)?.pop());
}

export function compareOptions(flows: Dataflow[], results: LayerResults): void {
  const [original, converted] = flows.map((flow) => groupBy(settingsOf(flow), ({ key }) => key));
  for (const [key, settings] of original) {
    const others = converted.get(key);
    if (others?.length !== settings.length) continue;
    const replacements = unmatched(others, settings);
    for (const [index, { operator, layer, name, value }] of unmatched(settings, others).entries()) {
      const other = replacements[index].value;
      const values = value.length + other.length <= 2 * MAX_SHOWN ? `: ${other} in place of ${value}` : '';
      results.fail(layer, `its ${operator.name} has another ${name}${values}`);
    }
  }
}
