import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { workspace } from '../support/cli.js';
import { root } from '../support/files.js';

const docs = readdirSync(root('docs'), { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
const textOf = (page) => readFileSync(root(page), 'utf8');
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

test.each(['README.md', 'CONTRIBUTING.md', ...docs])('the links of %s lead somewhere', (page) => {
  const links = textOf(page)
    .replace(/^```.*?^```|`[^`\n]*`/gms, '')
    .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g);
  const broken = [...links].filter(([, file, anchor]) => {
    const linked = file ? join(dirname(page), file) : page;
    if (!existsSync(root(linked))) return true;
    return (
      anchor &&
      !textOf(linked)
        .match(/(?<=^#+ ).*/gm)
        .map(anchorOf)
        .includes(anchor)
    );
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the README's table lists every page", () => {
  expect(
    textOf('README.md')
      .match(/(?<=^\| \[.*\]\()[^)]*/gm)
      .sort(),
  ).toEqual(['CONTRIBUTING.md', ...docs].sort());
});

test('docs/reference/cli.md has every flag', () => {
  const flags = workspace({})
    .run('--help')
    .stdout.match(/--(?!help|version)[a-z-]+/g);
  expect(flags.filter((flag) => !textOf('docs/reference/cli.md').includes(flag))).toEqual([]);
});
