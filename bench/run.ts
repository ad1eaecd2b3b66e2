// npm run bench -- [--only PART,PART] [--peers] [--rounds 21]

import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { ensureRuntimes } from '../scripts/python-env.mjs';
import { fixture, hasModels, modelsPath, saved } from '../test/support/files.js';
import { benchArena } from './arena.js';
import { benchCommand } from './command.js';
import { benchCortexM4 } from './cortex-m4.js';
import { benchDelegate } from './delegate.js';
import { benchEstimates } from './estimates.js';
import { benchInference } from './inference.js';
import { benchLanguageModel } from './language-model.js';
import { benchPeers } from './peers.js';
import { benchScaling } from './scaling.js';
import { benchTransformers } from './transformers.js';
import { benchVerify } from './verify.js';
import { largeModel } from './zoo.js';

const { values } = parseArgs({
  options: { only: { type: 'string' }, peers: { type: 'boolean' }, rounds: { type: 'string', default: '21' } },
});
const folder = mkdtempSync(join(tmpdir(), 'bitpack-'));
process.env.BITPACK_SCRATCH = folder;

function largeFiles(): [name: string, path: string][] {
  const files = ['quicknet', 'alexnet'].flatMap((name): [string, string][] => {
    const bytes = largeModel(name);
    return bytes ? [[name, saved(bytes)]] : [];
  });
  if (files.length === 0) console.log('For the large models, run "npm run zoo" first.');
  return files;
}

const onRuntimes = (part: () => Promise<void>) => (): Promise<void> => {
  ensureRuntimes();
  return part();
};

const PARTS: Record<string, () => void | Promise<void>> = {
  command: () => benchCommand(new Map([['digits', saved(fixture('digits'))], ...largeFiles()]), Number(values.rounds)),
  scaling: () => benchScaling(3),
  verify: benchVerify,
  language: () => benchLanguageModel(5),
  transformers: onRuntimes(() => benchTransformers(3)),
  inference: onRuntimes(benchInference),
  estimates: onRuntimes(benchEstimates),
  delegate: onRuntimes(benchDelegate),
  arena: onRuntimes(benchArena),
  'cortex-m4': benchCortexM4,
};

try {
  const chosen = values.only?.split(',') ?? Object.keys(PARTS);
  const unknown = chosen.find((part) => !PARTS[part]);
  if (unknown) throw new Error(`There is no part "${unknown}". The parts are ${Object.keys(PARTS).join(', ')}.`);
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
  if (!hasModels) console.log(`Of the small models, only digits is measured: ${modelsPath()} is absent.`);
  for (const part of chosen) await PARTS[part]();
  if (values.peers) benchPeers(new Map(largeFiles()));
} finally {
  rmSync(folder, { recursive: true, force: true });
}
