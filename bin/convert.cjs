#!/usr/bin/env node
const { closeSync, openSync, readFileSync, readSync, statSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { Script } = require('node:vm');

const bundle = join(__dirname, '..', 'dist', 'cli.js');
const cache = `${bundle}.cache`;

/**
 * V8 ignores a code cache that another version of it wrote, but of the source it checks only the length. So the file
 * opens with the source that it was compiled from, and a zero.
 */
function cachedCode(source) {
  let descriptor;
  try {
    descriptor = openSync(cache, 'r');
    // Fresh memory is slow, so both parts take turns in one buffer. V8 would copy code that is not aligned.
    const buffer = Buffer.allocUnsafeSlow(statSync(cache).size);
    const read = (position, length) => buffer.subarray(0, readSync(descriptor, buffer, 0, length, position));
    const saved = read(0, source.length + 1);
    const isCurrent = saved[source.length] === 0 && source.equals(saved.subarray(0, source.length));
    return isCurrent ? read(saved.length, buffer.length) : undefined;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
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
