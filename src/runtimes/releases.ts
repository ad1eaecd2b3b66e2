/** Which release of TensorFlow Lite a model needs. */
import type { Operator } from '../graph/operator.js';
import { lowestVersion } from '../graph/operator-versions.js';
import { builtinFault, formFault, type TableName, type Use, versionOf } from './builtin-kernels.js';
import releases from './tables/releases.json' with { type: 'json' };

/**
 * For each builtin, the minor number of the TensorFlow Lite 2 that first ran each of its versions. Operators whose
 * every version was in 2.0 are left out.
 */
const SINCE: Partial<Record<string, number[]>> = releases;

/** The releases that were probed, newest first. LCE 0.16 is built on 2.16. */
const PROBED: [minor: number, table: TableName][] = [
  [16, 'lce'],
  [14, 'tflite-2.14'],
  [13, 'tflite-2.13'],
];

/** The least minor number that has the versions which the operators state, and those which their operands call for. */
export function minorByVersions(uses: Use[]): number {
  let minor = 0;
  for (const { operator } of uses) {
    const since = SINCE[operator.kind] ?? [0];
    const version = Math.max(versionOf(operator), lowestVersion(operator));
    minor = Math.max(minor, since[Math.min(version, since.length) - 1] ?? 0);
  }
  return minor;
}

/**
 * These fill their output on the first run only. With XNNPACK, 2.14 may move that output in a resize and leave the
 * values behind. Whether it does depends on the whole graph, so no probe of one operator shows it.
 */
function isLostInResize(table: TableName, { kind, inputs }: Operator): boolean {
  return table === 'tflite-2.14' && (kind === 'DENSIFY' || (kind === 'DEQUANTIZE' && Boolean(inputs[0]?.data)));
}

/** The minor number of the oldest TensorFlow Lite 2 that runs these operators right. Undefined where none is known to. */
export function oldestTensorFlowLite(uses: Use[]): number | undefined {
  let minor = minorByVersions(uses);
  if (uses.some(({ operator, forms }) => builtinFault('litert', operator, forms))) return undefined;
  for (const [index, [release, table]] of PROBED.entries()) {
    const faulty = uses.filter(
      ({ operator, forms, all }) =>
        builtinFault(table, operator, forms) || all.some((each) => isLostInResize(table, each)),
    );
    if (faulty.length === 0) continue;
    if (index > 0) return Math.max(minor, PROBED[index - 1][0]);
    // Only an operator's version says when a fault of the newest probed release went away.
    const isExplained = faulty.every(
      ({ operator, forms }) =>
        !formFault(table, operator, forms) || (SINCE[operator.kind]?.[versionOf(operator) - 1] ?? 0) > release,
    );
    if (!isExplained) return undefined;
    minor = Math.max(minor, release + 1);
    break;
  }
  return minor;
}
