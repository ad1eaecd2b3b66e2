// npm run -s graph -- model.tflite [--target lce] [--after PASS] [--snap] [--prefer speed] [--max-arena BYTES]
// prints the graph after a pass.
// Without --after, it prints the graph after each pass that changes it. It also prints what each pass refused, and why.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { readModel } from '../src/graph/read-model.js';
import type { Tensor } from '../src/graph/tensor.js';
import { checkOptions } from '../src/options.js';
import { Conversion } from '../src/passes/conversion.js';
import { passChecker } from '../src/pipeline/contracts.js';
import { passesFor } from '../src/pipeline/passes.js';
import { runPasses } from '../src/pipeline/run-passes.js';
import { printable } from '../src/report/escape.js';
import { PLAIN, TARGET_NAMES, targetNamed } from '../src/targets.js';

function fail(message: string): never {
  console.error(message);
  process.exit(2);
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    target: { type: 'string', default: 'portable' },
    after: { type: 'string' },
    snap: { type: 'boolean' },
    prefer: { type: 'string' },
    'max-arena': { type: 'string' },
  },
});
const targets = [...TARGET_NAMES.map(targetNamed), PLAIN];
const target =
  targets.find(({ name }) => name === values.target) ??
  fail(`The targets are ${targets.map(({ name }) => name).join(', ')}.`);
const passes = passesFor(target);
const names = ['reading', ...passes.map(({ name }) => name)];
if (values.after && !names.includes(values.after)) fail(`The passes of ${target.name} are ${names.join(', ')}.`);
const bytes = readFileSync(positionals[0] ?? fail('Name a model.'));
const options = checkOptions({ snap: values.snap, prefer: values.prefer, maxArena: values['max-arena'] });
const conversion = new Conversion(readModel(bytes), bytes.length, target, options);

/** Real names run to hundreds of characters, so tensors get numbers that last from pass to pass. */
const numbers = new Map<Tensor, number>();

function describe(tensor: Tensor | undefined): string {
  if (!tensor) return '-';
  numbers.set(tensor, numbers.get(tensor) ?? numbers.size);
  const few = conversion.evaluator.values(tensor, 8);
  const stored = few && `={${[...few].map((value) => Number(value.toPrecision(4)))}}`;
  const role = conversion.filters.has(tensor)
    ? '=low-bit'
    : tensor.label
      ? '=packed'
      : (stored ?? (tensor.data ? '=…' : ''));
  return `%${numbers.get(tensor)}:${tensor.type.toLowerCase()}[${tensor.dynamicShape}]${role}`;
}

function graphText(): string {
  const lines = conversion.model.subgraphs.flatMap(({ inputs, operators, outputs }, index) => [
    `subgraph ${index}: ${inputs.map(describe).join(' ')}`,
    ...operators.map((operator) => {
      const activation = operator.option('fusedActivationFunction');
      const name = operator.name + (activation ? `/activation=${activation}` : '');
      return `  ${operator.outputs.map(describe).join(' ')} = ${name} ${operator.inputs.map(describe).join(' ')}`;
    }),
    `  return ${outputs.map(describe).join(' ')}`,
  ]);
  return lines.map(printable).join('\n');
}

const check = passChecker(conversion);
let last = '';

function observe(pass: string): void {
  const text = graphText();
  if (values.after ? pass === values.after : text !== last) console.log(`after ${pass}\n${text}\n`);
  for (const { operator, reason } of !values.after || pass === values.after ? conversion.refusals : [])
    console.log(printable(`${pass} refuses ${describe(operator.outputs[0])} = ${operator.name}: ${reason}`), '\n');
  last = text;
  check(pass);
}

observe('reading');
runPasses(conversion, passes, observe);
