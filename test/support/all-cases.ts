/** The tables of every `*.cases.ts` beside the tests of the passes, for the suites that run all cases of a kind. */
import { readdirSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { root } from './files.js';

const FOLDER = root('test/unit/passes');

const files = readdirSync(FOLDER, { recursive: true }).filter((name) => name.endsWith('.cases.ts'));
const modules = await Promise.all(files.sort().map((name) => import(pathToFileURL(`${FOLDER}/${name}`).href)));

function merged(table) {
  const all = {};
  for (const [name, stated] of modules.flatMap((module) => Object.entries(module[table] ?? {}))) {
    if (name in all) throw new Error(`Two files have "${name}" in their ${table}.`);
    all[name] = stated;
  }
  return all;
}

/**
 * Models with binary layers. `operators` is the whole result on `lce`, and `note` the reason for its last filter.
 * On the real runtimes, every target must compute what the original does, also at the image sizes in `sizes`.
 */
export const FUSION_CASES = merged('FUSION_CASES');

/**
 * Models that LiteRT runs, and that another runtime does not as they are. `rewrittenOn` lists the targets that make
 * them run; on the others they come out byte for byte, unless they have something to pack. `slack` is for layers that
 * round their inputs on LiteRT.
 */
export const LEGALIZE_CASES = merged('LEGALIZE_CASES');

/** Models that TFLite Micro cannot run and that have no exact replacement, with the words of their warning. */
export const WARNED_CASES = merged('WARNED_CASES');

/**
 * Models that have a rewrite's pattern, and fail one of its conditions. Each is converted with its `options`, whose
 * target is `lce` unless they name one. It must meet its `refusal`, or have its filter `skipped` for that reason.
 *
 * On the real runtimes it must be right, at other sizes too (or at just those in `resizes`), or get the `verdict` that
 * it names. `isMalformed` marks one that is not run.
 */
export const NEAR_MISSES = merged('NEAR_MISSES');
