// npm run bench -- [--only command,scaling,verify,language,transformers,inference,estimates,delegate,cortex-m4] [--peers] [--rounds 21]

import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { ensureRuntimes } from '../scripts/python-env.mjs';
import { fixture, hasModels, modelsPath, saved } from '../test/support/files.js';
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
  options: {
    only: { type: 'string', default: 'command,scaling,verify,language,inference,estimates,delegate,cortex-m4' },
    peers: { type: 'boolean' },
    rounds: { type: 'string', default: '21' },
  },
});
const parts = values.only.split(',');
const folder = mkdtempSync(join(tmpdir(), 'bitpack-'));
process.env.BITPACK_SCRATCH = folder;

try {
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
  if (!hasModels) console.log(`Of the small models, only digits is measured: ${modelsPath()} is absent.`);
  const digits: [string, string] = ['digits', saved(fixture('digits'))];
  const zoo = ['quicknet', 'alexnet'].flatMap((name): [string, string][] => {
    const bytes = largeModel(name);
    return bytes ? [[name, saved(bytes)]] : [];
  });
  if (zoo.length === 0) console.log('For the large models, run "npm run zoo" first.');
  if (parts.includes('command')) benchCommand(new Map([digits, ...zoo]), Number(values.rounds));
  if (parts.includes('scaling')) benchScaling(3);
  if (parts.includes('verify')) benchVerify();
  if (parts.includes('language')) benchLanguageModel(5);
  if (parts.includes('transformers')) {
    ensureRuntimes();
    await benchTransformers(3);
  }
  if (parts.includes('inference')) {
    ensureRuntimes();
    await benchInference();
  }
  if (parts.includes('estimates')) {
    ensureRuntimes();
    await benchEstimates();
  }
  if (parts.includes('delegate')) {
    ensureRuntimes();
    await benchDelegate();
  }
  if (parts.includes('cortex-m4')) benchCortexM4();
  if (values.peers) benchPeers(new Map(zoo));
} finally {
  rmSync(folder, { recursive: true, force: true });
}
