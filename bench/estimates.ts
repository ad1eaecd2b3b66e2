import { basename } from 'node:path';
import { convert } from '../src/index.js';
import { RUNTIMES_OF, startRuntimes } from '../test/runtimes/runtimes.js';
import { fixture, hasModels, model, saved } from '../test/support/files.js';
import { milliseconds, printTable, ratio } from './measure.js';

const MODELS = [
  'larq/stock/mlp',
  'larq/stock/chain',
  'larq/stock/ternary',
  'larq/stock/digits-int8',
  'keras/cl16_bn_float',
  'keras/cl32_cnn_float',
  'keras/cl16_dscnn_float',
  'keras/cl16_cnn_int8',
  'public/tinyml/ad01_int8',
  'public/tinyml/vww_96_int8',
];

/** Not `tflm-xnor`: its estimate is for a Cortex-M4, which has no instruction that counts bits, and a desktop has. */
const CONVERSIONS = [
  ['portable', 'balanced'],
  ['portable', 'size'],
  ['litert-xnor', 'balanced'],
  ['lce', 'balanced'],
  ['tflm', 'balanced'],
] as const;

/** What the report says of time and RAM, beside what the runtimes take. Each figure is the result's over the input's. */
export async function benchEstimates(): Promise<void> {
  const runtimes = startRuntimes();
  const others = (hasModels ? MODELS : []).map((name): [string, Uint8Array] => [basename(name), model(name)]);
  const rows: string[][] = [];
  let worst = 1;
  for (const [name, original] of [['digits', fixture('digits')] as const, ...others]) {
    const cells: string[] = [];
    for (const [target, prefer] of CONVERSIONS) {
      const { bytes, report } = convert(original, { target, prefer });
      const isMicro = report.time.unit === 'instructions';
      const hasCustomOperators = report.operators.some((operator) => /^(Lce|BitpackLayer)/.test(operator));
      // TFLite Micro cannot run every input, so it gets one with nothing packed.
      const plain = isMicro ? convert(original, { target, exclude: ['*'] }).bytes : original;
      const runtime = isMicro ? 'tflm' : 'litert';
      const models = [
        [saved(plain), runtime],
        [saved(bytes), hasCustomOperators ? RUNTIMES_OF[target].at(-1) : runtime],
      ];
      const { seconds } = await runtimes.ask({ do: 'fastest', models, seconds: isMicro ? 1.5 : 0.5 });
      const measured = seconds[1] / seconds[0];
      const estimated = report.time.after / report.time.before;
      worst = Math.max(worst, measured / estimated, estimated / measured);
      if (cells.length === 0) cells.push(`${milliseconds(seconds[0])} (${milliseconds(report.time.before)})`);
      cells.push(`${ratio(measured)} (${ratio(estimated)})`);
    }
    rows.push([name, ...cells]);
  }
  runtimes.close();
  const header = ['model', 'input on LiteRT', ...CONVERSIONS.map(([target, prefer]) => `${target}, ${prefer}`)];
  printTable("Inference time, and in brackets the report's estimate", header, rows);
  console.log(`The worst estimate of a ratio is off by ${ratio(worst)}.`);
}
