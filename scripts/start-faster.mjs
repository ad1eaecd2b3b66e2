// An esbuild plugin for the command's script. Start-up grows with every byte of it, whether or not that byte runs.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const TABLES = 'src/runtimes/tables';

/** Modules, and what stands in for each. bin/convert.cjs gives the script `require` and `importBuilt`. */
const STAND_INS = {
  // Commander wants this for subcommands that are programs of their own. We have none, and it takes 7 ms to load.
  'node:child_process': '',
  picomatch: "export default (...args) => require('./picomatch.cjs')(...args);",
  tinyglobby: "export const globSync = (...args) => require('./tinyglobby.cjs').globSync(...args);",
  './config-schema.js': "export const checkConfig = (value) => require('./config-schema.cjs').checkConfig(value);",
  './load-extras.js': "export const loadExtras = () => importBuilt('extras.js');",
};

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** V8 parses JSON faster than it builds the same object from a literal. */
const parsed = (value) => `JSON.parse(${JSON.stringify(JSON.stringify(value))})`;

/** The runtimes' tables mostly agree, so each entry is stored once, and the tables hold its index. */
function sharedEntries() {
  const entries = readdirSync(TABLES).flatMap((name) => Object.values(readJson(join(TABLES, name))));
  const texts = [...new Set(entries.map((entry) => JSON.stringify(entry)))];
  const indexed = (table) => Object.entries(table).map(([key, entry]) => [key, texts.indexOf(JSON.stringify(entry))]);
  return {
    shared: `const entries = ${parsed(texts.map((text) => JSON.parse(text)))};
      export const withEntries = (table) => { for (const key in table) table[key] = entries[table[key]]; return table; };`,
    tableModule: (path) => `import { withEntries } from 'shared-entries';
      export default withEntries(${parsed(Object.fromEntries(indexed(readJson(path))))});`,
  };
}

export const startFaster = {
  name: 'start-faster',
  setup(builder) {
    const { shared, tableModule } = sharedEntries();
    const modules = { ...STAND_INS, 'shared-entries': shared };
    builder.onResolve({ filter: /./ }, ({ path }) => {
      if (Object.hasOwn(modules, path)) return { path, namespace: 'stand-in' };
      return /^\.\/[\w-]+\.cjs$/.test(path) ? { path, external: true } : undefined;
    });
    builder.onLoad({ filter: /./, namespace: 'stand-in' }, ({ path }) => ({ contents: modules[path] }));
    builder.onLoad({ filter: /\.json$/ }, ({ path }) => ({
      contents: path.includes(join(TABLES)) ? tableModule(path) : `export default ${parsed(readJson(path))};`,
    }));
  },
};
