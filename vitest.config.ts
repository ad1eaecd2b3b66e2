import { defineConfig } from 'vitest/config';

const setupFiles = ['check-passes', 'property-seed', 'short-byte-diffs'].map((name) => `test/support/${name}.ts`);

const project = (name: string, include: string[], isolate = true) => ({
  test: { name, include, isolate, setupFiles, testTimeout: 600_000, hookTimeout: 600_000 },
});

export default defineConfig({
  test: {
    // The default leaves one core idle, which on two cores doubles the time.
    maxWorkers: '100%',
    globalSetup: 'test/support/global-setup.ts',
    projects: [
      // A worker loads src/ once for all its files, so a test must undo what it changes there, such as a spy.
      project('unit', ['test/{unit,fuzz}/**/*.test.ts'], false),
      project('runtimes', ['test/runtimes/*.test.ts']),
      project('package', ['test/package/*.test.ts']),
    ],
  },
});
