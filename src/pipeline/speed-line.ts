import { LCE_BCONV } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { TargetDefinition } from '../targets.js';

/** What the result costs in speed. */
export function speedLine({ operators }: Model, { expansion }: TargetDefinition): string {
  if (expansion === 'none')
    return 'that of the float model: its filters are stored constants, which XNNPACK and GPU delegates take';
  const binary = operators.some(({ kind }) => kind === LCE_BCONV) ? 'binary layers run on XNOR kernels; ' : '';
  if (expansion === 'decode') return `${binary}each filter is expanded into the arena before its layer, on each run`;
  if (expansion === 'lce') return `${binary}expanded filters are unpacked on each run and computed as before`;
  return (
    'several times slower than the float model, since weights are expanded on each run and XNNPACK takes only ' +
    'stored filters; unpack at load time gives full speed back'
  );
}
