import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { convert } from '../../src/index.js';
import { VERSION } from '../../src/version.js';
import { fixture, root, scratch } from '../support/files.js';
import { blocksOf } from '../support/pages.js';
import { freshCheckout, shell } from './checkout.js';

const INSTALLING = 'docs/guides/installing.md';
const textOf = (file) => readFileSync(root(file), 'utf8');

/** A line of shell after which `pnpm` is that release. */
const pnpm = (release) => `pnpm() { npx --yes pnpm@${release} "$@"; }`;

const size = convert(fixture('digits')).bytes.length;

function expectUsable(project) {
  expect(JSON.parse(shell('npx convert model.tflite --json', project)).models[0].bytesAfter).toBe(size);
  expect(shell('npx tflite-bitpack inspect model.packed.tflite', project)).toContain('bitpacked');
  const use = 'console.log(convert(fs.readFileSync("model.tflite")).bytes.length)';
  expect(
    shell(
      `node --input-type=module -e 'import fs from "fs"; import { convert } from "tflite-bitpack"; ${use}'`,
      project,
    ),
  ).toContain(size);
  if (process.features.require_module)
    expect(shell(`node -e 'const { convert } = require("tflite-bitpack/node"); ${use}'`, project)).toContain(size);
}

describe('the README, followed on a fresh clone', () => {
  const { checkout, project } = freshCheckout();
  let output = '';
  beforeAll(() => {
    // Its last commands install the tarball from `npm pack` into the project beside the clone.
    const commands = ['In Node', 'In your project'].flatMap((heading) => blocksOf('README.md', 'sh', heading));
    output = shell(commands.join('\n'), checkout);
  });

  test('gets to a converted, verified model, a C array and the web page', () => {
    expect(output).toMatch(/digits\.packed\.tflite.*Verified.*Wrote model\.h/s);
    for (const folder of [checkout, join(project, 'node_modules/tflite-bitpack')])
      expect(existsSync(join(folder, 'dist/tflite-bitpack.html'))).toBe(true);
  });

  test('leaves a package that works as a command and as a library', () => expectUsable(project));

  test('and that npm ci installs where there is no clone, as on a CI runner', () => {
    const runner = scratch();
    shell(`cp -r package.json package-lock.json vendor model.tflite "${runner}"`, project);
    expect(shell('npm ci && npx tflite-bitpack model.tflite --verify', runner)).toContain('Verified');
  });

  test('by the commands that the guide to installing has too', () => {
    const [guide] = blocksOf(INSTALLING, 'sh', 'With npm');
    expect(blocksOf('README.md', 'sh').join('').split('\n')).toEqual(expect.arrayContaining(guide.split('\n')));
  });

  test.each([10, 12])('and that pnpm %i installs', (release) => {
    const other = scratch();
    shell(`cp -r vendor "${other}" && echo {} > "${other}/package.json"`, project);
    const [commands] = blocksOf(INSTALLING, 'sh', 'With pnpm');
    expect(
      shell(`${pnpm(release)}\n${commands}`, other)
        .trimEnd()
        .split('\n')
        .at(-1),
    ).toBe(VERSION);
  });

  test("and a clone in which the action's last step packs a model", () => {
    const step = textOf('action.yml')
      .match(/(?<=run: ).*/g)
      .at(-1);
    const inputs = JSON.stringify({ models: 'model.tflite', output: 'by-action/', verify: 'true' });
    const env = `export GITHUB_ACTION_PATH="${checkout}" GITHUB_STEP_SUMMARY=summary BITPACK_INPUTS='${inputs}'`;
    expect(shell(`${env}; ${step} >/dev/null; cat summary by-action/model.packed.tflite`, project)).toMatch(
      /Verified.*TFL3/s,
    );
  });

  test.each(['README.md', 'docs/reference/library.md'])('and the examples of %s run', (page) => {
    const examples = blocksOf(page, 'js');
    expect(examples.length).toBeGreaterThan(0);
    for (const example of examples) {
      writeFileSync(join(project, 'example.mjs'), example);
      const expected = [...example.matchAll(/console\.log\(.*\/\/ (.*)/g)].map((match) => match[1]);
      expect(shell('node example.mjs', project).trim().split('\n')).toEqual(expect.arrayContaining(expected));
    }
  });

  test("and docs/guides/ci.md's config is accepted", () => {
    writeFileSync(join(project, 'bitpack.json'), blocksOf('docs/guides/ci.md', 'json')[0]);
    expect(shell('mkdir -p models && cp model.tflite models && npx convert --config bitpack.json', project)).toContain(
      'Verified',
    );
  });

  test('with types that keep bits and numbers apart', () => {
    const program = `import { type BitpackError, convert, Packed, readModel, verify, writeModel } from 'tflite-bitpack/node';
      declare const quantized: Int8Array;
      const bits: Packed<8> = Packed.of(8, quantized[0]);
      export const distance: number = bits.xor(bits).popcount();
      export const wide: bigint = Packed.of(64, 1n).toUnsigned();
      export const name: string = readModel(convert(new Uint8Array(), { target: 'lce' }).bytes).subgraphs[0].operators[0].name;
      export const passed: Promise<boolean> = verify('a', 'b').then((result) => result.passed);
      export const blob = new Blob([convert(new ArrayBuffer(0), { maxArena: '64kB' }).bytes, writeModel(readModel(quantized))]);
      export const isStale = (error: BitpackError) => error.code === 'METADATA_STALE';
      // @ts-expect-error quantized data is not bits
      bits.xor(quantized[0]);
      // @ts-expect-error bits are not quantized data
      quantized[0] = bits;
      // @ts-expect-error bits have no arithmetic
      bits * 2;
      // @ts-expect-error widths do not mix
      bits.xor(Packed.of(32, 1));
      // @ts-expect-error words are made only on purpose
      export const forged: Packed<8> = { width: 8, xor: bits.xor, popcount: bits.popcount, toUnsigned: bits.toUnsigned };`;
    writeFileSync(join(project, 'use.mts'), program);
    expect(shell(`"${root('node_modules/.bin/tsc')}" --noEmit --strict --module nodenext use.mts`, project)).toBe('');
  });
});

test('it installs from a git URL, and without LiteRT.js says that it cannot verify', () => {
  const { checkout, project } = freshCheckout();
  shell(`npm install --save-dev "git+file://${checkout}"`, project);
  expectUsable(project);
  const withoutRuntime =
    'rm -r node_modules/@litertjs; npx convert verify model.tflite model.packed.tflite || echo "exit $?"';
  expect(shell(withoutRuntime, project)).toMatch(/Not verified.*@litertjs\/core.*exit 1/s);
});

test("pnpm installs it from a git URL, with the guide's permission to build it", () => {
  const { checkout, project } = freshCheckout();
  const commit = shell('git rev-parse HEAD', checkout).trim();
  const filledIn = (text) => text.replace('URL#COMMIT', `file://${checkout}#${commit}`);
  writeFileSync(join(project, 'pnpm-workspace.yaml'), filledIn(blocksOf(INSTALLING, 'yaml')[0]));
  shell(`${pnpm(12)}\n${filledIn(/pnpm add -D "git[^`]*/.exec(textOf(INSTALLING))[0])}`, project);
  expectUsable(project);
});
