// An esbuild plugin for the command's script. Start-up grows with every byte of it, whether or not that byte runs.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const TABLES = join('src/runtimes/tables');
const LAYOUT = join('schema/tflite-layout.json');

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

/**
 * A conversion looks up few entries of the runtimes' tables and of the schema, so each is parsed when first asked for.
 * Such a table cannot be listed. The tables mostly agree, so each entry is stored once.
 */
function lazyTables() {
  const tables = [...readdirSync(TABLES).map((name) => readJson(join(TABLES, name))), readJson(LAYOUT).tables];
  const lines = new Set(tables.flatMap(Object.values).map((entry) => JSON.stringify(entry)));
  const text = `\n${[...lines].join('\n')}\n`;
  const placeOf = (entry) => text.indexOf(`\n${JSON.stringify(entry)}\n`) + 1;
  return {
    module: `const text = ${JSON.stringify(text)};
      export const lazyTable = (places) => Object.create(new Proxy({}, {
        get(_, key, table) {
          const found = places.indexOf('\\n' + key + ' ');
          const at = found >= 0 && parseInt(places.slice(found + key.length + 2));
          return (table[key] = at ? JSON.parse(text.slice(at, text.indexOf('\\n', at))) : undefined);
        },
      }));`,
    lazy(table) {
      const places = Object.entries(table).map(([key, entry]) => `\n${key} ${placeOf(entry)}`);
      return `lazyTable(${JSON.stringify(places.join(''))})`;
    },
  };
}

export const startFaster = {
  name: 'start-faster',
  setup(builder) {
    const { module, lazy } = lazyTables();
    const modules = { ...STAND_INS, 'lazy-tables': module };
    const expressionFor = (path) => {
      const value = readJson(path);
      if (path.includes(TABLES)) return lazy(value);
      if (!path.endsWith(LAYOUT)) return parsed(value);
      const { tables, ...others } = value;
      return `{ ...${parsed(others)}, tables: ${lazy(tables)} }`;
    };
    builder.onResolve({ filter: /./ }, ({ path }) => {
      if (Object.hasOwn(modules, path)) return { path, namespace: 'stand-in' };
      return /^\.\/[\w-]+\.cjs$/.test(path) ? { path, external: true } : undefined;
    });
    builder.onLoad({ filter: /./, namespace: 'stand-in' }, ({ path }) => ({ contents: modules[path] }));
    builder.onLoad({ filter: /\.json$/ }, ({ path }) => ({
      contents: `import { lazyTable } from 'lazy-tables'; export default ${expressionFor(path)};`,
    }));
  },
};
