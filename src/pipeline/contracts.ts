/** Holds passes to leaving a sound graph. A fault that the input had already is not theirs. */
import { unsupported } from '../errors.js';
import { findFaults } from '../graph/find-faults.js';
import { readModel } from '../graph/read-model.js';
import type { Conversion } from '../passes/conversion.js';

/** The last check of a conversion, with nothing left to lower. The input is read again only if there is a fault. */
export function checkBeforeWriting({ model }: Conversion, input: Uint8Array): void {
  const internal = model.operators.find(({ kind }) => kind.startsWith('internal:'));
  const faults = internal ? [`no pass lowered ${internal.kind}`] : findFaults(model);
  const known = new Set(faults.length > 0 ? findFaults(readModel(input)) : []);
  const fault = faults.find((each) => !known.has(each));
  if (fault) throw unsupported(`in the result, ${fault}`);
}

/** An observer for `runPasses` that names the first pass to add a fault. Make it before any pass has run. */
export function passChecker({ model, filters }: Conversion): (pass: string) => void {
  const faultsNow = (): string[] => findFaults(model, (tensor) => filters.has(tensor));
  const known = new Set(faultsNow());
  return (pass) => {
    const fault = faultsNow().find((each) => !known.has(each));
    if (fault) throw unsupported(`after the pass ${pass}, ${fault}`);
  };
}
