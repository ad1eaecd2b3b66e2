/** What a target's runtime cannot take. */
import { quote, unsupported } from '../errors.js';
import { BITPACK_LAYER, type Kind, LCE_BSIGN, LCE_KINDS, TFLM_DECODE } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import { hasKnownSize } from '../graph/tensor.js';
import type { TargetDefinition } from '../targets.js';

/** Operators that must not be in the result. A model that has one is rewritten even with nothing to pack. */
export function forbids({ expansion, binaryKernels, packedLayers }: TargetDefinition, kind: Kind): boolean {
  if (kind === TFLM_DECODE) return expansion !== 'decode';
  if (kind === BITPACK_LAYER) return !packedLayers;
  return kind === LCE_BSIGN || (LCE_KINDS.has(kind) && !binaryKernels);
}

/** TFLite Micro takes every shape from the file, where a size that may change is only a placeholder. */
export function checkSizesAreKnown({ subgraphs }: Model, { runtime }: TargetDefinition): void {
  const open = runtime === 'tflm' && subgraphs[0]?.inputs.find((tensor) => !hasKnownSize(tensor));
  if (open)
    throw unsupported(
      `${quote(open.name)} has a size that may change, which TFLite Micro cannot run; export it with a fixed input shape`,
    );
}
