// Rewrites the generated files that are committed. A test fails while one is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import loadWabt from 'wabt';
import { configJsonSchema } from '../src/cli/config-schema.js';

const inRoot = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url));

/** The contents of each, by its path. */
export async function generatedFiles(): Promise<Record<string, string>> {
  const kernel = (await loadWabt()).parseWat(
    'sign-kernel.wat',
    readFileSync(inRoot('src/bits/sign-kernel.wat'), 'utf8'),
  );
  kernel.validate();
  return {
    'src/bits/sign-kernel-wasm.json': `${JSON.stringify([...kernel.toBinary({}).buffer])}\n`,
    'schema/config.schema.json': `${JSON.stringify(configJsonSchema(), null, 2)}\n`,
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [path, text] of Object.entries(await generatedFiles())) writeFileSync(inRoot(path), text);
}
