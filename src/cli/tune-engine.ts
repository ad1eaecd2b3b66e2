import { statOrNothing } from '../files/write.js';

/** For a smaller file, loading `node:v8` takes longer than it saves. */
const LEAST_BYTES = 4e6;
/** Nine times the default, in bytes of bytecode that a function runs before it is optimized. */
const PATIENT_BUDGET = 600_000;

/**
 * Node 20 optimizes functions so early that, on two cores, compiling them takes a fifth of a large model's conversion
 * and ends too late to help. Later versions count in another way, and do not know the flag. Set no flag of the garbage
 * collector here: once V8 has started, that crashes it.
 */
export async function tuneEngineFor(path: string): Promise<void> {
  if (process.versions.v8.startsWith('11.3.') && (statOrNothing(path)?.size ?? 0) > LEAST_BYTES)
    (await import('node:v8')).setFlagsFromString(`--interrupt-budget=${PATIENT_BUDGET}`);
}
