import { ModelError } from './errors.js';

/** Each is far above any real model. docs/reference/runtimes.md lists them for users. */
export const LIMITS = {
  /** The longest Uint8Array that Node 20 can hold. */
  fileBytes: 2 ** 32 - 1,
  subgraphs: 20_000,
  tensors: 1_000_000,
  operators: 250_000,
  rank: 32,
  /** Elements of one constant that is evaluated: bit positions stay within 32 bits at 4 bits a value. */
  constantElements: 2 ** 30 - 1,
  /** Operators between a filter and the stored constants that it is computed from. */
  constantDepth: 32,
  /** Elements of one input or output of a model that is verified. */
  verifiedElements: 2 ** 25,
} as const;

function limitExceeded(cause: string): ModelError {
  return new ModelError('LIMIT_EXCEEDED', `The model is past a limit: ${cause}.`);
}

export function checkLimit(what: string, count: number, limit: number): void {
  if (count > limit) throw limitExceeded(`${what} is ${count}, and the limit is ${limit}`);
}

/** Ties the work that a file may cause to its size. */
export class Budget {
  private remaining: number;

  constructor(
    private readonly total: number,
    private readonly cause: string,
  ) {
    this.remaining = total;
  }

  /** For what is given back straight away. */
  check(amount: number): void {
    if (!(amount <= this.total)) throw limitExceeded(this.cause);
  }

  spend(amount: number): void {
    this.remaining -= amount;
    if (!(this.remaining >= 0)) throw limitExceeded(this.cause);
  }
}
