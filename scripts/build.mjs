// Builds dist/: the library as ES modules with types, the command as one script, which starts sooner, and the web page.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { buildArduinoLibrary } from './build-arduino.mjs';
import { buildPage } from './build-page.mjs';
import { licencesOf } from './licences.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });

const common = {
  absWorkingDir: process.cwd(),
  bundle: true,
  platform: 'node',
  target: 'node20',
  outdir: 'dist',
  metafile: true,
  external: ['@litertjs/core'],
};

/** bin/convert.cjs compiles the command as a function, to use the code cache, and gives it its own `import()`. */
const command = {
  entryPoints: { cli: 'src/cli/main.ts' },
  format: 'cjs',
  minify: true,
  banner: { js: '(function (module, require, __filename, importForScript) {' },
  footer: { js: '})' },
  define: { 'import.meta.url': '__filename' },
  supported: { 'dynamic-import': false },
  plugins: [
    {
      name: 'import-for-script',
      setup: ({ onLoad }) =>
        onLoad({ filter: /import-module\.ts$/ }, () => ({ contents: 'export const importModule = importForScript;' })),
    },
  ],
};

const results = await Promise.all([
  build({ ...common, entryPoints: ['src/index.ts', 'src/node.ts'], format: 'esm', splitting: true }),
  build({ ...common, ...command }),
]);

// Running the command once compiles what a conversion needs, and V8's cache of that halves the start-up time.
execFileSync(process.execPath, ['scripts/warm-code-cache.cjs'], { stdio: ['ignore', 'ignore', 'inherit'] });

const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
execFileSync(process.execPath, [join(typescript, 'bin/tsc')], { stdio: 'inherit' });

// Only the declarations that the two entries reach are published.
const reached = new Set(['index', 'node'].map((entry) => join('dist/types/src', `${entry}.d.ts`)));
for (const file of reached) {
  for (const [, path] of readFileSync(file, 'utf8').matchAll(/['"](\.[^'"]*)\.js['"]/g))
    reached.add(join(dirname(file), `${path}.d.ts`));
}
for (const file of readdirSync('dist/types', { recursive: true }).map((name) => join('dist/types', name))) {
  if (file.endsWith('.d.ts') && !reached.has(file)) rmSync(file);
}

writeFileSync('dist/THIRD-PARTY-LICENSES.txt', licencesOf(results));
const arduinoLibrary = buildArduinoLibrary();
writeFileSync('dist/tflite-bitpack-arduino.zip', arduinoLibrary);
writeFileSync('dist/tflite-bitpack.html', await buildPage(arduinoLibrary));
