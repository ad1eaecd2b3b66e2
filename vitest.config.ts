import { defineConfig } from 'vitest/config';

const setupFiles = ['check-passes', 'property-seed', 'short-byte-diffs'].map((name) => `test/support/${name}.ts`);

const project = (name: string, include: string[]) => ({
  test: { name, include, setupFiles, testTimeout: 600_000, hookTimeout: 600_000 },
});

export default defineConfig({
  test: {
    globalSetup: 'test/support/global-setup.ts',
    projects: [
      project('unit', ['test/{unit,fuzz}/**/*.test.ts']),
      project('runtimes', ['test/runtimes/*.test.ts']),
      project('package', ['test/package/*.test.ts']),
    ],
  },
});
