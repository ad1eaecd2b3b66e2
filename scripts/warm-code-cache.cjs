// Converts the sample in the usual ways, then saves the bytecode that V8 compiled on the way. Part of the build.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { main, saveCache } = require('../bin/convert.cjs')();

async function warm() {
  const folder = mkdtempSync(join(tmpdir(), 'bitpack-'));
  // The sample is too small to get fast forms unasked, as larger models do.
  for (const flag of ['--target=portable', '--target=lce', '--prefer=speed']) {
    process.exitCode ||= await main(['fixtures/digits.tflite', flag, '-o', join(folder, 'model.tflite')]);
  }
  rmSync(folder, { recursive: true });
  saveCache();
}

warm();
