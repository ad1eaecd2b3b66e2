// Rewrites the generated files that are committed. A test fails while one is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import loadWabt from 'wabt';
import facts from '../schema/tflite-layout.json' with { type: 'json' };
import { configJsonSchema } from '../src/cli/config-schema.js';

const inRoot = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url));

/** JSON gives the compiler only `string`, so the names in the layout table are repeated as types. */
function namesAsTypes(): string {
  const union = (names: string[]): string => names.map((name) => `'${name}'`).join(' | ');
  const tables: Record<string, (string | number)[][]> = facts.tables;
  const options = facts.unions.BuiltinOptions.filter((table) => table !== null).map(
    (table) => `  ${table}: ${union(tables[table].map(([name]) => String(name))) || 'never'};`,
  );
  return [
    '// Generated from schema/tflite-layout.json by "npm run generate".',
    `export type BuiltinKind = ${union(facts.enums.BuiltinOperator)};`,
    'export interface OptionNames {',
    ...options,
    '}\n',
  ].join('\n');
}

/** The contents of each, by its path. */
export async function generatedFiles(): Promise<Record<string, string>> {
  const kernel = (await loadWabt()).parseWat(
    'sign-kernel.wat',
    readFileSync(inRoot('src/bits/sign-kernel.wat'), 'utf8'),
  );
  kernel.validate();
  return {
    'src/format/tflite-names.ts': namesAsTypes(),
    'src/bits/sign-kernel-wasm.json': `${JSON.stringify([...kernel.toBinary({}).buffer])}\n`,
    'schema/config.schema.json': `${JSON.stringify(configJsonSchema(), null, 2)}\n`,
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, text] of Object.entries(await generatedFiles())) writeFileSync(inRoot(path), text);
}
