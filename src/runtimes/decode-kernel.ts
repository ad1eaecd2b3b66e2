import { readDecodeDescription, readKeptValues } from '../format/decode-description.js';
import type { Operator } from '../graph/operator.js';
import { TYPE_BITS } from '../graph/shapes.js';
import type { Fault } from './builtin-kernels.js';

/** TFLite Micro's TFLM_DECODE takes its number of tables, and their axis, from each output's quantization. */
export function decodeFault({ inputs, outputs }: Operator): Fault | undefined {
  for (const [index, output] of outputs.entries()) {
    const data = inputs[2 * index + 1]?.data;
    const description = data && readDecodeDescription(data);
    const { scale, quantizedDimension: axis = 0 } = output?.quantization ?? {};
    if (!output || !(description ?? readKeptValues(data))) continue;
    const channels = scale?.length || 1;
    if (scale?.length && axis !== 0 && !(axis === output.shape.length - 1 && channels > 1))
      return { verdict: 'fails', what: `TFLM_DECODE with an output that is quantized along axis ${axis}` };
    if (!description) continue;
    const tables = (8 * description.tables.length) / (description.entriesPerTable * (TYPE_BITS[output.type] ?? 0));
    if (Math.floor(tables) !== channels && (channels > 1 || tables >= 2))
      return { verdict: 'wrong', what: 'TFLM_DECODE with another number of tables than its output has scales' };
  }
  return undefined;
}
