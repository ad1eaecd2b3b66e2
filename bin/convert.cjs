#!/usr/bin/env node
const { readFileSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { Script } = require('node:vm');

const bundle = join(__dirname, '..', 'dist', 'cli.js');
const cache = `${bundle}.cache`;

/**
 * V8 ignores a code cache that another version of it wrote, but of the source it checks only the length. So the file
 * opens with the source that it was compiled from, and a zero.
 */
function cachedCode(source) {
  try {
    const saved = readFileSync(cache);
    const isCurrent = saved[source.length] === 0 && source.equals(saved.subarray(0, source.length));
    return isCurrent ? saved.subarray(source.length + 1) : undefined;
  } catch {
    return undefined;
  }
}

function load() {
  const source = readFileSync(bundle);
  const script = new Script(source.toString('latin1'), { filename: bundle, cachedData: cachedCode(source) });
  const loaded = { exports: {} };
  const requireBuilt = (name) => require(name.startsWith('.') ? join(dirname(bundle), name) : name);
  script.runInThisContext()(loaded, requireBuilt, (name) => import(`../dist/${name}`));
  const saveCache = () => writeFileSync(cache, Buffer.concat([source, Buffer.of(0), script.createCachedData()]));
  return { main: loaded.exports.main, script, saveCache };
}

if (require.main === module) {
  // All output is written synchronously, so there is nothing to wait for but V8 tearing down its heap.
  load()
    .main(process.argv.slice(2))
    .then((exitCode) => process.exit(exitCode));
}

module.exports = load;
