/** Holds the tables of src/runtimes to the real runtimes. probes/write-tables.ts rewrites those of the builtins. */
import { beforeAll, describe, expect, test } from 'vitest';
import { branchesOf } from '../../src/graph/callees.js';
import { readModel } from '../../src/index.js';
import { builtinFault, codeFault, newestVersion, verdictOn } from '../../src/runtimes/builtin-kernels.js';
import { decodeFault } from '../../src/runtimes/decode-kernel.js';
import { bconvFaults } from '../../src/runtimes/lce-kernels.js';
import releases from '../../src/runtimes/tables/releases.json' with { type: 'json' };
import { BCONV_PROBES, DECODE_PROBES } from './probes/custom-probes.js';
import { allProbes, KINDS, observe, resolves, runModels } from './probes/observe.js';
import { OLD_RELEASES } from './runtimes.js';

describe('builtin operators', () => {
  let probes = [];
  let reference = [];
  beforeAll(async () => {
    probes = allProbes();
    reference = await runModels('litert-builtin', probes);
  }, 300_000);

  for (const runtime of ['litert', 'litert-js', 'tflite-2.13', 'tflite-2.14', 'lce', 'tflm']) {
    const where = test.skipIf(runtime.startsWith('tflite') && !OLD_RELEASES.includes(runtime));

    where(`${runtime} runs the forms that its table lists, and no others`, { timeout: 300_000 }, async () => {
      const observed = await observe(runtime, probes, reference);
      // A form has several probes, and runs if they all do.
      const forms = new Map();
      for (const [index, { operator, kind, forms: own }] of probes.entries()) {
        const key = `${kind} ${own.find((form) => verdictOn(runtime, kind, form) !== 'runs') ?? own.at(-1)}`;
        const listed = builtinFault(runtime, operator) ? 'not' : verdictOn(runtime, kind, own.at(-1));
        const runs = observed[index] === 'runs' && (forms.get(key)?.runs ?? true);
        forms.set(key, { listed, runs });
      }
      const disagreements = [...forms].filter(([, { listed, runs }]) => listed !== (runs ? 'runs' : 'not'));
      expect(disagreements).toEqual([]);
      expect([...forms.values()].filter(({ runs }) => runs).length).toBeGreaterThan(400);
    });

    where(`${runtime} loads the versions that its table lists, and not the next`, async () => {
      const codes = KINDS.flatMap((kind) => {
        const newest = newestVersion(runtime, kind);
        return (newest ? [newest, newest + 1] : [1]).map((version) => [kind, version]);
      });
      const found = await resolves(runtime, codes);
      expect(codes.filter(([kind, version], at) => found[at] === Boolean(codeFault(runtime, kind, version)))).toEqual(
        [],
      );
    });
  }

  test.each([
    [13, 'tflite-2.13'],
    [14, 'tflite-2.14'],
    [16, 'lce'],
  ])('what came after TensorFlow Lite 2.%i is listed with a later release', (minor, runtime) => {
    const early = Object.entries(releases).flatMap(([kind, minors]) =>
      minors.flatMap((since, index) =>
        since <= minor && index >= (newestVersion(runtime, kind) ?? 0) ? [`${kind} ${index + 1}`] : [],
      ),
    );
    expect(early).toEqual([]);
  });
});

function verdictOf({ error, outputs }, expected) {
  if (error !== undefined) return 'fails';
  const isClose = (value, at, run) => Math.abs(value - outputs[run][at]) <= 1e-3 * Math.max(1, Math.abs(value));
  return expected.every((values, run) => values.every((value, at) => isClose(value, at, run))) ? 'runs' : 'wrong';
}

describe('custom operators', () => {
  test.each([
    ['default', 'lce'],
    ['indirect', 'lce-indirect'],
    ['reference', 'lce-reference'],
  ])("LCE's %s kernel", async (kernel, runtime) => {
    const cases = Object.entries(BCONV_PROBES).map(([name, make]) => ({ name, ...make() }));
    const expected = await runModels(
      'litert',
      cases.map(({ twin }) => twin),
    );
    const answers = await runModels(runtime, cases);
    const listed = cases.map(({ name, bytes }) => {
      const model = readModel(bytes);
      const subgraph = model.subgraphs.find(({ operators }) => operators.some((each) => each.name === 'LceBconv2d'));
      const layer = subgraph.operators.find((each) => each.name === 'LceBconv2d');
      return [name, bconvFaults(layer, { isInBranch: branchesOf(model).has(subgraph) })[kernel]?.verdict ?? 'runs'];
    });
    expect(cases.map(({ name }, at) => [name, verdictOf(answers[at], expected[at].outputs)])).toEqual(listed);
  });

  test('TFLM_DECODE', async () => {
    const cases = Object.entries(DECODE_PROBES).map(([name, make]) => ({ name, ...make() }));
    const answers = await runModels('tflm', cases);
    expect(cases.map(({ name, values }, at) => [name, verdictOf(answers[at], [values, values])])).toEqual(
      cases.map(({ name, bytes }) => [name, decodeFault(readModel(bytes).operators[0])?.verdict ?? 'runs']),
    );
  });
});
