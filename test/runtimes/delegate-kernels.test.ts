/** Each instruction set's kernels against the core's, byte for byte, with no interpreter. */
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { delegateFlags, delegateSources } from '../../scripts/delegate.mjs';
import { root, scratch } from '../support/files.js';

const ROUNDS = 250 * Number(process.env.BITPACK_ROUNDS ?? 1);
const WARNINGS = ['-pedantic', '-Wall', '-Wextra', '-Wconversion', '-Wshadow', '-Wdouble-promotion', '-Werror'];
/** Forced inlining makes each kernel many times over, and the sanitizers then take a minute to compile them. */
const SANITIZERS = [
  '-Og',
  '-Dalways_inline=unused',
  '-fsanitize=address,undefined,float-cast-overflow',
  '-fno-sanitize-recover=all',
];
const ARM_GCC = 'aarch64-linux-gnu-gcc';

const isInstalled = (command) => !spawnSync(command, ['--version']).error;
const isX86 = process.arch === 'x64';
const cpuFlags = new Set(readFileSync('/proc/cpuinfo', 'utf8').split(/\s+/));

/** The names of the kernels that passed. */
function check(compiler, flags, { emulator = [], skipping = /^$/ } = {}) {
  const program = join(scratch(), 'check_kernels');
  const sources = delegateSources().filter(
    (file) =>
      /^(kernels.*|convolution|packed_layer|workers|xnor_run|lowbit_(run|float|int8))\.c$/.test(basename(file)) &&
      !skipping.test(file),
  );
  execFileSync(compiler, [
    ...delegateFlags(),
    ...flags,
    ...['runtime/delegate', 'test/runtimes/delegate'].map((folder) => `-I${root(folder)}`),
    root('test/runtimes/delegate/check_kernels.c'),
    ...sources,
    '-Wl,--wrap=xnor_threads_for',
    ...['-lm', '-o', program],
  ]);
  const [command, ...rest] = [...emulator, program, `${ROUNDS}`];
  // The leak checker does not run in every container.
  const env = { ...process.env, ASAN_OPTIONS: 'detect_leaks=0' };
  return execFileSync(command, rest, { encoding: 'utf8', env }).trim().split('\n');
}

test("this processor's kernels, under the sanitizers", () => {
  const needs = { avx512: 'avx512_vpopcntdq', avx2: 'avx2', neon: 'asimd' };
  const expected = Object.keys(needs).filter((name) => cpuFlags.has(needs[name]));
  expect(check('cc', SANITIZERS)).toEqual([...expected, 'plain']);
});

test.skipIf(!isX86 || !existsSync('/usr/include/simde'))('AVX-512 through SIMDe, under the sanitizers', () => {
  const flags = [...SANITIZERS, '-DXNOR_EMULATED_AVX512="emulated_avx512.h"', '-Wno-psabi'];
  expect(check('cc', flags, { skipping: /kernels(_avx2)?\.c$/ })).toEqual(['avx512']);
});

test.skipIf(!isX86 || !isInstalled(ARM_GCC) || !isInstalled('qemu-aarch64'))(
  'NEON on QEMU, under the sanitizers',
  () => {
    const emulator = ['qemu-aarch64', '-L', '/usr/aarch64-linux-gnu'];
    expect(check(ARM_GCC, SANITIZERS, { emulator })).toEqual(['neon', 'plain']);
  },
);

test.for(['cc', ARM_GCC])('%s has no warning about the delegate', (compiler, { skip }) => {
  skip(!isInstalled(compiler));
  const sources = delegateSources().filter((file) => file.includes('/runtime/delegate/'));
  const { stderr, status } = spawnSync(compiler, [...delegateFlags(), ...WARNINGS, '-fsyntax-only', ...sources]);
  expect([`${stderr}`, status]).toEqual(['', 0]);
});

test('firmware that compiles the whole of runtime/ gets nothing from the delegate', () => {
  const cwd = scratch();
  const sources = delegateSources().filter((file) => file.includes('/runtime/delegate/'));
  execFileSync('cc', ['-std=c99', '-Os', ...WARNINGS, '-c', ...sources], { cwd });
  const objects = sources.map((file) => basename(file).replace(/c$/, 'o'));
  expect(objects.length).toBeGreaterThan(5);
  expect(execFileSync('nm', ['-A', '--quiet', ...objects], { cwd, encoding: 'utf8' })).toBe('');
});
