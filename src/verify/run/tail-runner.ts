/** Runs parts of one checkpoint's tail on values of our choosing. */
import type { Tensor } from '../../graph/tensor.js';
import type { Dataflow } from '../model/dataflow.js';
import type { Values } from './litert.js';
import type { Trace } from './ports.js';
import { openSubmodel, type Runner } from './submodel.js';

/** Keeps the last submodel that it used open, since it is mostly asked for the same one again. */
export class TailRunner {
  private open: { tensors: Tensor[]; runner: Runner } | undefined;

  constructor(private readonly flow: Dataflow) {}

  /** The values of `shown`, which must follow from the `given` ones alone. */
  async run(given: Trace, shown: Tensor): Promise<Values> {
    const own = given.get(shown);
    if (own) return own;
    const fed = [...given.keys()];
    const tensors = [shown, ...fed];
    if (this.open?.tensors.length !== tensors.length || this.open.tensors.some((each, at) => each !== tensors[at])) {
      this.close();
      this.open = { tensors, runner: await openSubmodel(this.flow, this.flow.subgraph, { fed, shown: [shown] }) };
    }
    return (await this.open.runner.run(given)).get(shown) as Values;
  }

  close(): void {
    this.open?.runner.close();
    this.open = undefined;
  }
}
