// The body of action.yml: turns its inputs into flags, and appends the report to the job's summary.
import { spawnSync } from 'node:child_process';
import { appendFileSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const inputs = JSON.parse(process.env.BITPACK_INPUTS);
const folder = mkdtempSync(join(tmpdir(), 'bitpack-'));
const report = join(folder, 'report.md');
const args = [
  ...['output', 'target', 'config', 'max-size'].flatMap((name) => (inputs[name] ? `--${name}=${inputs[name]}` : [])),
  ...['verify', 'strict', 'check'].flatMap((name) => (String(inputs[name]) === 'true' ? `--${name}` : [])),
  `--report=${report}`,
  '--',
  ...(inputs.models ?? '')
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean),
];

const bin = fileURLToPath(new URL('../bin/convert.cjs', import.meta.url));
process.exitCode = spawnSync(process.execPath, [bin, ...args], { stdio: 'inherit' }).status ?? 1;
if (process.env.GITHUB_STEP_SUMMARY && existsSync(report))
  appendFileSync(process.env.GITHUB_STEP_SUMMARY, readFileSync(report));
rmSync(folder, { recursive: true });
