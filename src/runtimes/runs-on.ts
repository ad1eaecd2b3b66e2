import { isRuntimeSpecific, TFLM_DECODE } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { TargetDefinition } from '../targets.js';
import { builtinFault, type Use } from './builtin-kernels.js';
import { isSizedLate } from './late-sizes.js';
import { minorByVersions, oldestTensorFlowLite } from './releases.js';

/** From this release on, LCE 0.n is built on TensorFlow Lite 2.n. */
const FIRST_MATCHING_LCE = 13;
const NEWEST_LCE = 16;
/** The oldest TensorFlow Lite 2 whose structs the delegate was tried with. */
const FIRST_FOR_DELEGATE = 13;
const WEB_TYPES = ['FLOAT32', 'INT32', 'UINT8'];

/** It cannot size a tensor while it runs, but takes a shape that follows from other shapes. */
function formsOnLiteRtJs({ operator, forms, all }: Use): string[] {
  return operator.kind === 'RESHAPE' && !all.some(isSizedLate) ? forms.filter((form) => form !== '#1:computed') : forms;
}

function runsOnLiteRtJs(model: Model, uses: Use[]): boolean {
  const { inputs = [], outputs = [] } = model.subgraphs[0] ?? {};
  return (
    [...inputs, ...outputs].every((tensor) => tensor.isStatic && WEB_TYPES.includes(tensor.type)) &&
    !model.operators.some(({ isCustom }) => isCustom) &&
    !uses.some((use) => builtinFault('litert-js', use.operator, formsOnLiteRtJs(use)))
  );
}

function liteRtFamily(model: Model, uses: Use[], addOn?: string): string {
  // Once it has run, TensorFlow Lite may fail to resize an IF or a WHILE. That depends on what XNNPACK takes, which
  // any rewrite may change.
  const hasBranches = uses.some(({ operator: { kind } }) => kind === 'IF' || kind === 'WHILE');
  const oldest = hasBranches ? undefined : oldestTensorFlowLite(uses);
  const minor = oldest === undefined ? undefined : Math.max(oldest, addOn ? FIRST_FOR_DELEGATE : 0);
  const names = [
    'LiteRT',
    ...(runsOnLiteRtJs(model, uses) ? ['LiteRT.js'] : []),
    ...(minor === undefined ? [] : [`TensorFlow Lite 2.${minor} or newer`]),
  ];
  const list = names.length < 3 ? names.join(' or ') : `${names[0]}, ${names[1]}, or ${names[2]}`;
  return addOn ? `${list}, with ${addOn}` : list;
}

/** The runtimes that a model for this target needs, worked out from the operators that are in it. */
export function runsOn(model: Model, { runtime, binaryKernels }: TargetDefinition, uses: Use[]): string {
  const kinds = new Set(model.operators.map(({ kind }) => kind).filter(isRuntimeSpecific));
  const decodes = kinds.delete(TFLM_DECODE);
  const addOn = kinds.size > 0 ? binaryKernels?.addOn : undefined;
  switch (runtime) {
    case 'tflm': {
      const extras = [...(addOn ? [addOn] : []), ...(decodes ? ['TFLM_DECODE'] : [])];
      return extras.length > 0 ? `TFLite Micro, with ${extras.join(' and ')} registered` : 'TFLite Micro';
    }
    case 'litert':
      return liteRtFamily(model, uses, addOn);
    case 'lce': {
      if (kinds.size === 0) return liteRtFamily(model, uses);
      const minor = Math.min(minorByVersions(uses), NEWEST_LCE);
      return `Larq Compute Engine${minor >= FIRST_MATCHING_LCE ? ` 0.${minor} or newer` : ''}`;
    }
  }
}
