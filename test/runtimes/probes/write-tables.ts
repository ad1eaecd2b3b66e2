/**
 * Rewrites src/runtimes/tables from what the installed runtimes do, for some operators or for all:
 *
 *     npx tsx test/runtimes/probes/write-tables.ts [CONV_2D ...]
 */
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { root } from '../../support/files.js';
import { allProbes, KINDS, observe, resolves, runModels } from './observe.js';

const RUNTIMES = ['litert', 'litert-js', 'tflite-2.13', 'tflite-2.14', 'lce', 'tflm'];
const VERDICTS = ['runs', 'fails', 'wrong'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : KINDS;

/** The first and last version of each builtin that the runtime has. */
async function versionsOn(runtime) {
  const table = {};
  let kinds = chosen;
  for (let version = 1; kinds.length > 0; version++) {
    const found = await resolves(
      runtime,
      kinds.map((kind) => [kind, version]),
    );
    // TFLite Micro ignores versions.
    if (runtime === 'tflm') return Object.fromEntries(kinds.filter((_, at) => found[at]).map((kind) => [kind, {}]));
    for (const kind of kinds.filter((_, at) => found[at]))
      table[kind] = { versions: [table[kind]?.versions[0] ?? version, version] };
    // Version 1 of a few was withdrawn.
    kinds = kinds.filter((_, at) => found[at] || version === 1);
  }
  return table;
}

function addForms(table, probes, verdicts) {
  for (const [kind, entry] of Object.entries(table)) {
    const known = new Map();
    for (const [index, { forms }] of [...probes.entries()].filter(([, probe]) => probe.kind === kind)) {
      // A trait is only put to the test where the more general forms run.
      if (forms.slice(0, -1).some((form) => known.get(form) > 0)) continue;
      const unknown = forms.filter((form) => !known.has(form));
      for (const form of unknown.length > 0 ? unknown : forms.slice(-1))
        known.set(form, Math.max(known.get(form) ?? 0, VERDICTS.indexOf(verdicts[index])));
    }
    for (const [level, verdict] of VERDICTS.entries())
      entry[verdict] = [...known.keys()].filter((form) => known.get(form) === level).join(' ') || undefined;
  }
}

const probes = allProbes(chosen);
const reference = await runModels('litert-builtin', probes);
for (const runtime of RUNTIMES) {
  const table = await versionsOn(runtime);
  addForms(table, probes, await observe(runtime, probes, reference));
  const path = root(`src/runtimes/tables/${runtime}.json`);
  const others = Object.entries(JSON.parse(readFileSync(path, 'utf8'))).filter(([kind]) => !chosen.includes(kind));
  writeFileSync(path, JSON.stringify(Object.fromEntries([...others, ...Object.entries(table)].sort())));
  execFileSync(root('node_modules/.bin/biome'), ['format', '--write', path]);
}
