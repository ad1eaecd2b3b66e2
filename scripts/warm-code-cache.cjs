// Converts the sample for the two usual targets, then saves the bytecode that V8 compiled on the way. Part of the build.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { main, saveCache } = require('../bin/convert.cjs')();

async function warm() {
  const folder = mkdtempSync(join(tmpdir(), 'bitpack-'));
  for (const target of ['portable', 'lce']) {
    process.exitCode ||= await main(['fixtures/digits.tflite', '--target', target, '-o', join(folder, 'model.tflite')]);
  }
  rmSync(folder, { recursive: true });
  saveCache();
}

warm();
