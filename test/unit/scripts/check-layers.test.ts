import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { workspace } from '../../support/cli.js';
import { root } from '../../support/files.js';

function check(files) {
  const args = [root('scripts/check-layers.mjs'), workspace(files).folder];
  const { status, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  return [
    status,
    stderr
      .split('\n')
      .filter(Boolean)
      .map((line) => line.split(':')[0])
      .sort(),
  ];
}

test('imports from the same layer and from earlier ones pass', () => {
  expect(check({ 'graph/a.ts': "import { b } from './b.js';\nimport { c } from '../bits/c.js';" })).toEqual([0, []]);
});

test('each way to break the order is named', () => {
  const files = {
    'bits/a.ts': "import type {\n  B,\n} from '../graph/b.js';",
    'elsewhere/a.ts': '',
    'passes/lift/a.ts': "export { a } from '../../targets.js';",
    'passes/pass.ts': "await import('./what-pays.js');",
    'patterns/a.ts': "import '../graph/emitter.js';",
  };
  expect(check(files)).toEqual([
    1,
    [
      'bits/a.ts imports graph/b.ts, which is in a later layer',
      'elsewhere/a.ts is in no layer',
      'passes/lift/a.ts imports targets.ts, but lifting asks only the conversion what its target can do',
      'passes/pass.ts imports passes/what-pays.ts, which is in a later layer',
      'patterns/a.ts imports graph/emitter.ts, but a pattern changes no graph',
    ],
  ]);
});
