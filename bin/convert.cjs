#!/usr/bin/env node
const { readFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { Script } = require('node:vm');

const bundle = join(__dirname, '..', 'dist', 'cli.js');
const cache = `${bundle}.cache`;

/** Loads the built command. V8 ignores a code cache that another version of it wrote, and compiles as usual. */
function load() {
  let cachedData;
  try {
    cachedData = readFileSync(cache);
  } catch {}
  const script = new Script(readFileSync(bundle, 'latin1'), {
    filename: bundle,
    cachedData,
  });
  const loaded = { exports: {} };
  script.runInThisContext()(loaded, (name) => require(name.startsWith('.') ? join(dirname(bundle), name) : name));
  return { main: loaded.exports.main, script, cache };
}

if (require.main === module) {
  // All output is written synchronously, so there is nothing to wait for but V8 tearing down its heap.
  load()
    .main(process.argv.slice(2))
    .then((exitCode) => process.exit(exitCode));
}

module.exports = load;
