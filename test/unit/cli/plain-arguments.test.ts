import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parsePlainArguments } from '../../../src/cli/plain-arguments.js';
import { runProgram } from '../../../src/cli/program.js';

const FLAGS = '-o --output --target --prefer --config --report --include --exclude --snap --strip --verify --strict';
const WORDS = [
  ...FLAGS.split(' '),
  ...'--check --json --no-snap --dry-run --max-size --max-arena --snap=no --target=lce --target=x --output= --output=-a -oa -o=a -oo'.split(
    ' ',
  ),
  ...'-- - -1 -x --out a.tflite b.tflite lce tflm speed size inspect'.split(' '),
  '',
];

test('arguments that skip Commander mean what they mean to it', async () => {
  let taken = 0;
  const property = fc.asyncProperty(fc.array(fc.constantFrom(...WORDS), { maxLength: 6 }), async (args) => {
    const plain = parsePlainArguments(args);
    if (!plain) return;
    taken++;
    let parsed: unknown;
    await runProgram(args, async (models, flags) => {
      parsed = { models, flags };
      return 0;
    });
    expect(plain).toStrictEqual(parsed);
  });
  await fc.assert(property, { numRuns: 20000 });
  expect(taken).toBeGreaterThan(2000);
});

test.each(['--target x --target lce', '--prefer tiny', '--snapp', '-o', 'inspect a.tflite', '--version', '-h'])(
  '"%s" is left to Commander',
  (typed) => expect(parsePlainArguments(typed.split(' '))).toBeUndefined(),
);
