import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';

/**
 * A dynamic-range CONV_2D whose channels all have the same scale, as binary ones do, runs on the kernel for one scale.
 * Up to TensorFlow Lite 2.16 at least, that kernel takes the scale for 0 unless the file gives just one.
 *
 *     filter (scales s, s, s) → CONV_2D   becomes   filter (scale s) → CONV_2D
 */
export function mergeAlikeScales(scope: Scope): void {
  rewriteEach(scope, ['CONV_2D'], ({ inputs: [, filter] }) => {
    const { quantization } = filter ?? {};
    const scale = quantization?.scale;
    if (filter?.type !== 'INT8' || !quantization || !scale || scale.length < 2) return;
    if (scale.some((each) => each !== scale[0])) return;
    if (!filter.isSymmetric) return 'its filter has zero points';
    const readers = [...filter.consumers];
    if (filter.pinned || !readers.every(({ kind, inputs }) => kind === 'CONV_2D' && inputs[0]?.type === 'FLOAT32'))
      return 'its filter has another use than in dynamic-range convolutions';
    filter.quantization = { ...quantization, scale: scale.slice(0, 1), zeroPoint: new BigInt64Array(1) };
  });
}
