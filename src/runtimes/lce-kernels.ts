/** What each of the three kernels of LCE 0.16's LceBconv2d gets wrong or refuses. */
import { wordCount } from '../bits/fields.js';
import { readFlexOptions } from '../format/flex-options.js';
import { Padding } from '../format/tflite-tables.js';
import type { Operator } from '../graph/operator.js';
import { lastSize } from '../graph/shapes.js';
import { overhangs } from '../patterns/window.js';
import type { Fault } from './builtin-kernels.js';

export const LCE_KERNELS = ['default', 'indirect', 'reference'] as const;
export type LceKernel = (typeof LCE_KERNELS)[number];

export interface Surroundings {
  /** Whether the layer is in a subgraph that IF or WHILE runs. */
  isInBranch: boolean;
  /** An operator after it whose output is sized at run time. */
  sizedLate?: Operator;
}

export function bconvFaults(
  operator: Operator,
  { isInBranch, sizedLate }: Surroundings,
): Partial<Record<LceKernel, Fault>> {
  const { input, inputs, output } = operator;
  const options = readFlexOptions(operator.fields.customOptions, `an ${operator.name}`);
  const option = (name: string): number => Number(options.get(name));
  const filter = inputs[1]?.shape ?? [];
  const faults: Partial<Record<LceKernel, Fault>> = {};
  const add = (kernels: readonly LceKernel[], verdict: Fault['verdict'], what: string): void => {
    for (const kernel of kernels) faults[kernel] ??= { verdict, what: `LceBconv2d ${what}` };
  };

  if (options.has('strides')) add(LCE_KERNELS, 'fails', 'of LCE 0.2 or 0.3');
  if (wordCount(option('channels_in')) > lastSize(filter)) add(['default'], 'fails', 'with groups');
  if (option('padding') === Padding.same && option('pad_values') === 0) {
    const dilation = [option('dilation_height_factor'), option('dilation_width_factor')];
    if (option('channels_in') % 2 === 1) add(['reference'], 'fails', 'with zero padding and an odd number of channels');
    if (output.type === 'INT32') add(LCE_KERNELS, 'fails', 'with zero padding and a packed output');
    if (output.type !== 'FLOAT32' || option('fused_activation_function') !== 0)
      add(['default', 'indirect'], 'fails', 'with zero padding, and an activation or an int8 output');
    if (input.dynamicShape.slice(1).every((size) => size > 0)) {
      if (overhangs({ kernel: filter.slice(1, 3), stride: [1, 1], dilation }, input))
        add(['default', 'indirect'], 'wrong', 'with zero padding and a window that overhangs the image');
    }
  }
  // It keeps pointers into its input from the first run, and such a subgraph's memory is freed after each.
  if (isInBranch) add(['indirect'], 'wrong', 'inside IF or WHILE');
  if (sizedLate)
    add(['indirect'], 'wrong', `before a ${sizedLate.name} that is sized at run time, if the arena then grows`);
  return faults;
}
