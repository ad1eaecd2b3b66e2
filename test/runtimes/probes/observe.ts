/** Runs the probes on the real runtimes, and judges each by LiteRT's own kernels on stored operands. */
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { BUILTIN_OPERATORS } from '../../../src/format/tflite-tables.js';
import { readModel } from '../../../src/index.js';
import { formsOf } from '../../../src/runtimes/forms.js';
import { parameterPositions, weightPositions } from '../../../src/runtimes/operands.js';
import { DIRTY_MEMORY } from '../../support/dirty-memory.js';
import { root } from '../../support/files.js';
import { edited } from '../../support/models.js';
import { declared } from '../../support/net.js';
import { python } from '../runtimes.js';
import { layerProbes } from './layer-probes.js';
import { runOnLiteRtJs } from './litert-js.js';
import { buildProbe } from './operand.js';
import { tensorProbes } from './tensor-probes.js';

export const KINDS = BUILTIN_OPERATORS.filter((kind) => kind && !/^(CUSTOM|PLACEHOLDER_.*)$/.test(kind));

/** Each model is `{ bytes, feeds }`, and each answer `{ outputs }` or `{ error }`. */
export async function runModels(runtime, models) {
  if (runtime === 'litert-js') return runOnLiteRtJs(models);
  const command = runtime.startsWith('tflite') ? root(`.venv/${runtime}/bin/python`) : python;
  const script = root('test/runtimes/run_probes.py');
  const running = promisify(execFile)(command, ['-B', script, runtime], {
    maxBuffer: 2 ** 28,
    env: { ...process.env, ...DIRTY_MEMORY },
  });
  const encode = ({ bytes, feeds }) => ({
    model: Buffer.from(bytes).toString('base64'),
    feeds: feeds?.map(({ values }) => values),
  });
  running.child.stdin.end(JSON.stringify(models.map(encode)));
  return (await running).stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/** The same operator, with its weights or one of its parameters in another form. */
function* variantsOf(probe) {
  const change = (positions, fields) => ({
    ...probe,
    inputs: probe.inputs.map((input, at) => (input && positions.includes(at) ? { ...input, ...fields } : input)),
  });
  const weights = weightPositions(probe);
  if (weights.length > 0 && !/^q[24]/.test(probe.inputs[1].type)) yield change(weights, { isStored: false });
  if (/CONV_2D|FULLY/.test(probe.kind) && /^(f32|q8)/.test(probe.inputs[1].type))
    yield change(weights, { isDensified: true });
  if (!probe.inputs.some((input) => /^(f32|bool)$/.test(input?.type))) return;
  for (const position of parameterPositions(probe)) yield change([position], { isStored: false });
  if (parameterPositions(probe).length > 0) yield change(parameterPositions(probe), { type: 'i64' });
}

/** A layer whose weights have the same values in the type of its data: the kernels for those are beyond doubt. */
function plainTwin(probe) {
  const widenedTo = probe.outputs[0].type === 'f32' ? 'FLOAT32' : 'INT8';
  const isNarrow = (input, at) =>
    weightPositions(probe).includes(at) && (widenedTo === 'INT8' ? /^q[24]/ : /^q/).test(input?.type);
  if (!probe.inputs.some(isNarrow)) return undefined;
  return { ...probe, inputs: probe.inputs.map((input, at) => (isNarrow(input, at) ? { ...input, widenedTo } : input)) };
}

/** Each probe stands for its last form, and is judged by the probe at the index `original`. */
export function allProbes(kinds = KINDS) {
  const probes = [];
  const varied = new Set();
  const add = (spec, original) => {
    const built = buildProbe(spec);
    const operator = readModel(built.bytes).operators.find(({ kind }) => kind !== 'DENSIFY');
    const forms = formsOf(operator);
    probes.push({ ...built, spec, kind: spec.kind, operator, forms, original });
    return forms;
  };
  for (const spec of [...tensorProbes(), ...layerProbes()].filter(({ kind }) => kinds.includes(kind))) {
    const original = probes.length;
    const twin = plainTwin(spec);
    if (twin) add(twin, original);
    const [types, trait] = add(spec, original);
    const isPlain =
      (!trait || spec.kind === 'CONV_3D') &&
      (types.includes('*') || types.startsWith(/ALL|ANY/.test(spec.kind) ? 'bool' : 'f32'));
    if (!isPlain || varied.has(`${spec.kind} ${types}`)) continue;
    varied.add(`${spec.kind} ${types}`);
    for (const variant of variantsOf(spec)) add(variant, original);
  }
  return probes;
}

/** Kernels round differently: dynamic-range ones by a share of the range, and quantized ones by a few steps. */
function agrees({ spec, forms }, expected, actual) {
  const { type } = spec.outputs[0];
  const steps = { q8: 3, qu8: 3, q16: 400 }[type] ?? 0;
  const share = type === 'f32' ? (/\*q/.test(forms[0]) ? 0.04 : 1e-3) : 0;
  return expected.every((values, index) => {
    const slack = steps + share * Math.max(...values.map(Math.abs));
    const others = actual[index];
    return values.length === others?.length && values.every((value, at) => Math.abs(value - others[at]) <= slack);
  });
}

/** LiteRT's kernel scales these by a factor that it never sets, so now and then it is right. */
const RIGHT_BY_CHANCE = ['NOT_EQUAL i16>bool'];

/** For each probe, `runs`, `fails` or `wrong`. `reference` holds the answers of `litert-builtin`. */
export async function observe(runtime, probes, reference) {
  const models = runtime === 'litert-js' ? probes.map(({ spec }) => buildProbe(spec, true)) : probes;
  const answers = await runModels(runtime, models);
  return probes.map((probe, index) => {
    const expected = reference[probe.original].outputs;
    // Programs may switch XNNPACK off, and it leaves most computed weights to the other kernels anyway.
    const isComputed = runtime === 'litert' && probe.forms.at(-1).endsWith(':computed');
    const runs = [answers[index], ...(isComputed ? [reference[index]] : [])];
    // What reads the wrong memory here may give wrong values elsewhere.
    if (answers[index].error !== undefined) return /status (11|139)$/.test(answers[index].error) ? 'wrong' : 'fails';
    if (RIGHT_BY_CHANCE.includes(`${probe.kind} ${probe.forms[0]}`)) return 'wrong';
    return runs.some(({ outputs }) => expected && outputs && !agrees(probe, expected, outputs)) ? 'wrong' : 'runs';
  });
}

const BASE = declared([1], (net, x) => net.op('ABS', [x]));

/** Whether the runtime resolves each `[kind, version]`. TFLite Micro looks only at codes that an operator uses. */
export async function resolves(runtime, codes) {
  const models = codes.map(([kind, version]) => ({
    bytes: edited(BASE, ({ operatorCodes }) => {
      const builtinCode = BUILTIN_OPERATORS.indexOf(kind);
      const code = { builtinCode, deprecatedBuiltinCode: Math.min(builtinCode, 127), version };
      operatorCodes[runtime === 'tflm' ? 0 : 1] = code;
    }),
  }));
  const answers = await runModels(runtime, models);
  return answers.map(({ error }) => error === undefined || (runtime === 'tflm' && !/get registration/.test(error)));
}
