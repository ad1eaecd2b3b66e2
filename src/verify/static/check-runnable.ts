import { quote } from '../../errors.js';
import { formatShape } from '../../graph/shapes.js';
import { hasKnownSize } from '../../graph/tensor.js';
import { LIMITS } from '../../limits.js';
import { builtinFault } from '../../runtimes/builtin-kernels.js';
import type { Dataflow } from '../model/dataflow.js';
import { inputOutputDifference } from './compare-interfaces.js';

/** Throws the reason why two subgraphs cannot be run side by side on LiteRT.js. */
export function checkRunnable([original, converted]: Dataflow[]): void {
  const difference = inputOutputDifference([original.subgraph, converted.subgraph]);
  if (difference) throw new Error(difference);
  for (const [role, { subgraph, fed }] of Object.entries({ original, converted })) {
    if (subgraph.irregularity) throw new Error(`in the ${role} model, ${subgraph.irregularity}`);
    const fault = subgraph.operators
      .map((operator) => builtinFault('litert-js', operator))
      .find((each) => each?.verdict === 'wrong');
    if (fault) throw new Error(`LiteRT.js gives wrong results for the ${role} model's ${fault.what}`);
    if (subgraph.outputs.length === 0) throw new Error(`the ${role} model has no outputs to compare`);
    const open = fed.find((input) => !hasKnownSize(input));
    if (open)
      throw new Error(
        `${quote(open.name)} has a size other than its batch that may change, so there is no shape to run it at`,
      );
    const misfit = [...fed, ...subgraph.outputs].find(({ count }) => !(count > 0 && count <= LIMITS.verifiedElements));
    if (misfit)
      throw new Error(`${quote(misfit.name)} has the shape ${formatShape(misfit.shape)}, which cannot be run`);
  }
  if (original.unrunnable.length !== converted.unrunnable.length) {
    const [lone] =
      original.unrunnable.length > converted.unrunnable.length ? original.unrunnable : converted.unrunnable;
    throw new Error(`the models differ in their use of ${quote(lone.name)}, which LiteRT.js cannot run`);
  }
}
