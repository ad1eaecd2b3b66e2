const { readFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { Script } = require('node:vm');

const bundle = join(__dirname, '..', 'dist', 'cli.cjs');
const cache = `${bundle}.cache`;

/** Loads the built command. V8 ignores a code cache that another version of it wrote, and compiles as usual. */
function load() {
  let cachedData;
  try {
    cachedData = readFileSync(cache);
  } catch {}
  const script = new Script(`(function (module, require) {${readFileSync(bundle, 'latin1')}\n})`, {
    filename: bundle,
    cachedData,
  });
  const loaded = { exports: {} };
  script.runInThisContext()(loaded, (name) => require(name.startsWith('.') ? join(dirname(bundle), name) : name));
  return { main: loaded.exports.main, script, cache };
}

module.exports = load;
