#!/usr/bin/env node
const { existsSync, readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { Script } = require('node:vm');

const bundle = join(__dirname, '..', 'dist', 'cli.js');
const cache = `${bundle}.cache`;

/**
 * V8 ignores a code cache that another version of it wrote, but of the source it checks only the length. So the file
 * ends with the source that it was compiled from.
 */
function cachedCode(source) {
  if (!existsSync(cache)) return undefined;
  const saved = readFileSync(cache);
  return source.equals(saved.subarray(-source.length)) ? saved.subarray(0, -source.length) : undefined;
}

function load() {
  const source = readFileSync(bundle);
  const script = new Script(source.toString(), { filename: bundle, cachedData: cachedCode(source) });
  const loaded = { exports: {} };
  script.runInThisContext()(loaded, require, bundle, (url) => import(url));
  const saveCache = () => writeFileSync(cache, Buffer.concat([script.createCachedData(), source]));
  return { main: loaded.exports.main, script, saveCache };
}

if (require.main === module) {
  // All output is written synchronously, so there is nothing to wait for but V8 tearing down its heap.
  load()
    .main(process.argv.slice(2))
    .then((exitCode) => process.exit(exitCode));
}

module.exports = load;
