import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { hasModels, modelsPath } from './files.js';

export default function setup() {
  const folder = mkdtempSync(join(tmpdir(), 'bitpack-'));
  process.env.BITPACK_SCRATCH = folder;
  if (!hasModels) console.warn(`Tests over ${modelsPath()} are skipped: that folder is absent.`);
  return () => rmSync(folder, { recursive: true, force: true });
}
