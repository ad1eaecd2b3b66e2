import { defineConfig } from 'vitest/config';
import { DIRTY_MEMORY } from './test/support/dirty-memory.js';

const setupFiles = ['check-passes', 'property-seed', 'short-byte-diffs'].map((name) => `test/support/${name}.ts`);

const project = (name: string, include: string[], settings = {}) => ({
  test: { name, include, setupFiles, testTimeout: 600_000, hookTimeout: 600_000, ...settings },
});

export default defineConfig({
  test: {
    // The default leaves one core idle, which on two cores doubles the time.
    maxWorkers: '100%',
    globalSetup: 'test/support/global-setup.ts',
    projects: [
      // A worker loads src/ once for all its files, so a test must undo what it changes there, such as a spy.
      project('unit', ['test/{unit,fuzz}/**/*.test.ts'], { isolate: false }),
      project('runtimes', ['test/runtimes/*.test.ts'], { env: DIRTY_MEMORY }),
      project('package', ['test/package/*.test.ts']),
    ],
  },
});
