/** Results of random graphs must pass, and must not once they are damaged in a way that matters. */
import { expect, test } from 'vitest';
import { readModel, unpack, verify } from '../../../src/node.js';
import { prepareModel } from '../../../src/verify/model/prepared-model.js';
import { toPort } from '../../../src/verify/run/ports.js';
import { effectsOf, openSubmodel } from '../../../src/verify/run/submodel.js';
import { CORRUPTIONS, corrupted, rewritten } from '../../support/corruptions.js';
import { convert } from '../../support/for-size.js';
import { seeded } from '../../support/random.js';
import { randomGraph, VOCABULARY } from '../../support/random-graph.js';

const ROUNDS = Number(process.env.BITPACK_ROUNDS ?? 1);
const TARGETS = ['portable', 'lce', 'tflm', 'tflm-xnor'];
const INPUTS = 12;

function withSignature(bytes) {
  return rewritten(bytes, ({ signatures, subgraphs: [subgraph] }) => {
    const [inputs, outputs] = ['inputs', 'outputs'].map((side) =>
      subgraph[side].map((tensor, index) => ({ source: { name: `${side}_${index}` }, tensor })),
    );
    signatures.push({ source: { signatureKey: 'serve' }, subgraph, inputs, outputs });
  });
}

/** A random graph and its result, unless the conversion refuses it or warns of it. */
function converted(seed, target) {
  const graph = randomGraph(seed);
  const original = withSignature(graph.bytes);
  try {
    const { bytes, report } = convert(original, { ...graph.options, target });
    return report.warnings.length === 0 ? { original, bytes } : undefined;
  } catch (error) {
    if (error.code !== 'UNSUPPORTED') throw error;
    return undefined;
  }
}

/** The outputs alone, on other inputs than verify draws, with nothing replaced on the way. */
async function outputsOf(bytes) {
  const { runnable } = prepareModel(bytes, false);
  const [subgraph] = runnable.model.subgraphs;
  const random = seeded(7);
  const draw = ({ type }) => {
    if (type === 'FLOAT32') return random.between(-1, 1);
    return type === 'INT32' ? random.int(0, VOCABULARY - 1) : random.int(-128, 127);
  };
  const noise = (input) => [
    input,
    toPort(
      input,
      Array.from({ length: input.count }, () => draw(input)),
    ),
  ];
  const runner = await openSubmodel(runnable, subgraph, {
    fed: subgraph.inputs,
    shown: subgraph.outputs,
    effects: effectsOf(subgraph),
  });
  const runs = [];
  while (runs.length < INPUTS)
    runs.push([...(await runner.run(new Map(subgraph.inputs.map(noise)))).values()].flatMap((values) => [...values]));
  runner.close();
  return runs;
}

/** Whether the damage plainly changes the outputs on a third of the inputs. */
async function showsInOutputs(good, bad) {
  const [before, after] = [await outputsOf(good), await outputsOf(bad)];
  const largest = before.flat().reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const changed = before.filter((run, input) =>
    run.some((value, at) => Math.abs(value - after[input][at]) > 0.1 * largest),
  );
  return changed.length >= INPUTS / 3;
}

/** A table may hold both 0 and −0, which are the same weight. */
function storedBytes(bytes) {
  const withoutNegativeZero = (data) => new Float32Array(Uint8Array.from(data).buffer).map((value) => value + 0).buffer;
  const stored = readModel(unpack(bytes).bytes).tensors.filter(({ data }) => data);
  return Buffer.concat(
    stored.map(({ type, data }) => Buffer.from(type === 'FLOAT32' ? withoutNegativeZero(data) : data)),
  );
}

/** Damage may be harmless: to an unused entry, a silent channel, or an option that does not apply. */
async function isHarmless(kind, good, bad) {
  if (kind === 'signature names') return false;
  if (kind === 'bits' && readModel(good).operators.every(({ name }) => name !== 'LceBconv2d'))
    return storedBytes(good).equals(storedBytes(bad));
  // LiteRT.js runs no fused recurrent layer, so nothing shows there.
  if (readModel(good).tensors.some(({ source }) => source.isVariable)) return true;
  return !(await showsInOutputs(good, bad));
}

test.each([...Array(40 * ROUNDS).keys()])('the result of random graph %i passes', async (seed) => {
  const target = TARGETS[(seed + Math.floor(seed / 20)) % TARGETS.length];
  const { original, bytes } = converted(seed, target) ?? converted(seed, 'portable');
  const { status, reason } = await verify(original, bytes);
  // A graph can be a constant function, on which no input proves anything.
  if (!/never change/.test(reason)) expect([status, reason]).toEqual(['passed', undefined]);
  else expect(status).toBe('not-verified');
});

test.each(Object.keys(CORRUPTIONS).map((kind, index) => [kind, index]))(
  'damaged %s are noticed',
  async (kind, index) => {
    const wanted = 12 * ROUNDS;
    const missed = [];
    let [tried, noticed] = [0, 0];
    for (let seed = 100_000 * (index + 1); tried < wanted; seed++) {
      const random = seeded(seed);
      const target = random.pick(kind === 'thresholds' ? ['lce', 'tflm-xnor'] : TARGETS);
      const result = converted(seed, target);
      const bad = result && corrupted(result.bytes, kind, random);
      if (!bad) continue;
      tried++;
      if (!(await verify(result.original, bad)).passed) noticed++;
      else if (!(await isHarmless(kind, result.bytes, bad))) missed.push(`${seed} on ${target}`);
    }
    expect(missed).toEqual([]);
    expect(noticed).toBeGreaterThan(wanted / 3);
  },
);
