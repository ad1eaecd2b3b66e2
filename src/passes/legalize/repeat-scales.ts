/**
 * TFLM_DECODE takes its number of tables from its output's scales. So an int8 filter with one scale, and a table for
 * each channel, is decoded with stand-in scales and then copied. Giving each channel that one scale spares the copy.
 */

import { sameElements } from '../../bits/views.js';
import { readDecodeDescription } from '../../format/decode-description.js';
import { TFLM_DECODE } from '../../graph/kinds.js';
import { type Operator, producedBy } from '../../graph/operator.js';
import type { Tensor } from '../../graph/tensor.js';
import { filterAxis } from '../../patterns/layers.js';
import type { Scope } from '../conversion.js';
import { rewriteEach } from '../pass.js';

const scaleCount = (tensor: Tensor | undefined): number => tensor?.quantization?.scale?.length ?? 0;

/** Whether each reader is a layer that takes a scale for each channel on every vendor's kernels, and has one so far. */
function takesRepeatedScale(filter: Tensor, decoded: Tensor): boolean {
  const takes = (layer: Operator): boolean =>
    (layer.kind === 'FULLY_CONNECTED' ? layer.input.type === 'INT8' : /^(DEPTHWISE_)?CONV_2D$/.test(layer.kind)) &&
    layer.inputs.indexOf(filter) === 1 &&
    filterAxis(layer, 1) === decoded.quantization?.quantizedDimension &&
    scaleCount(layer.inputs[2]) <= 1;
  return filter.type === 'INT8' && !filter.pinned && scaleCount(decoded) > 1 && [...filter.consumers].every(takes);
}

/**
 *     TFLM_DECODE → RESHAPE → filter (scale s) → layer     becomes     TFLM_DECODE → filter (scales s, s, s) → layer
 */
export function repeatScales(scope: Scope): void {
  rewriteEach(scope, ['RESHAPE'], ({ input: decoded, output: filter }) => {
    const { quantization } = decoded;
    if (!producedBy(decoded, TFLM_DECODE) || !decoded.soleConsumer || !quantization?.scale) return;
    if (filter.affine?.zeroPoint !== 0 || !sameElements(decoded.shape, filter.shape)) return;
    if (!takesRepeatedScale(filter, decoded)) return;
    const scale = new Float32Array(quantization.scale.length).fill(filter.affine.scale);
    decoded.quantization = { ...quantization, scale, zeroPoint: new BigInt64Array(scale.length) };
    scope.subgraph.replaceUses(filter, decoded);
  });
}

function hasDifferentTables({ inputs }: Operator): boolean {
  const description = inputs[1]?.data && readDecodeDescription(inputs[1].data);
  const { tables, entriesPerTable } = description ?? {};
  return Boolean(
    tables && entriesPerTable && !sameElements(tables.subarray(entriesPerTable), tables.subarray(0, -entriesPerTable)),
  );
}

/** The reverse, so that every other pass and runtime sees the filter's own quantization. */
export function readBackRepeatedScales(scope: Scope): void {
  const { emit, subgraph } = scope;
  rewriteEach(scope, [TFLM_DECODE], (decode) => {
    const { output: decoded } = decode;
    const scale = decoded.quantization?.scale;
    if (!scale || scale.some((each) => each !== scale[0]) || !decoded.isSymmetric) return;
    if (!takesRepeatedScale(decoded, decoded) || !hasDifferentTables(decode)) return;
    const readers = [...decoded.consumers];
    const quantization = { scale: scale.slice(0, 1), zeroPoint: new BigInt64Array(1), quantizedDimension: 0 };
    const filter = emit.before(decode.next).reshape(decoded, { type: 'INT8', shape: decoded.shape, quantization });
    for (const layer of readers) subgraph.setInput(layer, 1, filter);
  });
}
