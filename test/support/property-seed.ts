/** Gives the property tests a fixed seed, so that a run can be repeated. */
import fc from 'fast-check';

fc.configureGlobal({ seed: Number(process.env.PROPERTY_SEED ?? 0) });
