import { LCE_KINDS, TFLM_DECODE } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { TargetDefinition } from '../targets.js';
import { builtinFault, type Use } from './builtin-kernels.js';
import { minorByVersions, oldestTensorFlowLite } from './releases.js';

/** From this release on, LCE 0.n is built on TensorFlow Lite 2.n. */
const FIRST_MATCHING_LCE = 13;
const NEWEST_LCE = 16;
const WEB_TYPES = ['FLOAT32', 'INT32', 'UINT8'];

function runsOnLiteRtJs(model: Model, uses: Use[]): boolean {
  const { inputs = [], outputs = [] } = model.subgraphs[0] ?? {};
  return (
    [...inputs, ...outputs].every((tensor) => tensor.isStatic && WEB_TYPES.includes(tensor.type)) &&
    !model.operators.some(({ isCustom }) => isCustom) &&
    !uses.some(({ operator, forms }) => builtinFault('litert-js', operator, forms))
  );
}

function liteRtFamily(model: Model, uses: Use[]): string {
  const oldest = oldestTensorFlowLite(uses);
  // Once it has run, 2.13 cannot resize a model that expands a filter inside an IF.
  const mayExpandInIf = uses.some(({ operator }) => operator.kind === 'IF') && model.tensors.some(({ label }) => label);
  const minor = oldest === undefined ? undefined : Math.max(oldest, mayExpandInIf ? 14 : 0);
  const names = [
    'LiteRT',
    ...(runsOnLiteRtJs(model, uses) ? ['LiteRT.js'] : []),
    ...(minor === undefined ? [] : [`TensorFlow Lite 2.${minor} or newer`]),
  ];
  return names.length < 3 ? names.join(' or ') : `${names[0]}, ${names[1]}, or ${names[2]}`;
}

/** The runtimes that a model for this target needs, worked out from the operators that are in it. */
export function runsOn(model: Model, { runtime }: TargetDefinition, uses: Use[]): string {
  const { operators } = model;
  const hasXnorKernels = operators.some(({ kind }) => LCE_KINDS.has(kind));
  if (runtime === 'tflm') {
    const extras = [
      ...(hasXnorKernels ? ["this package's XNOR kernels"] : []),
      ...(operators.some(({ kind }) => kind === TFLM_DECODE) ? ['TFLM_DECODE'] : []),
    ];
    return extras.length > 0 ? `TFLite Micro, with ${extras.join(' and ')} registered` : 'TFLite Micro';
  }
  if (!hasXnorKernels) return liteRtFamily(model, uses);
  const minor = Math.min(minorByVersions(uses), NEWEST_LCE);
  return `Larq Compute Engine${minor >= FIRST_MATCHING_LCE ? ` 0.${minor} or newer` : ''}`;
}
