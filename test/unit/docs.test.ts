import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { TARGET_NAMES } from '../../src/targets.js';
import { workspace } from '../support/cli.js';
import { root } from '../support/files.js';
import { quotedMessages } from '../support/pages.js';

const docs = readdirSync(root('docs'), { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
const pages = [...docs, 'CHANGELOG.md', 'CONTRIBUTING.md'];
const textOf = (page) => readFileSync(root(page), 'utf8');
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

test.each(['README.md', 'runtime/README.md', 'fixtures/README.md', ...pages])(
  'the links of %s lead somewhere',
  (page) => {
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
  },
);

test("the README's table lists every page", () => {
  expect(
    textOf('README.md')
      .match(/(?<=^\| \[.*\]\()[^)]*/gm)
      .sort(),
  ).toEqual(pages.toSorted());
});

test('docs/reference/cli.md has every flag', () => {
  const flags = workspace({})
    .run('--help')
    .stdout.match(/--(?!help|version)[a-z-]+/g);
  expect(flags.filter((flag) => !textOf('docs/reference/cli.md').includes(flag))).toEqual([]);
});

test('the table of targets has each one', () => {
  expect(
    textOf('docs/guides/targets.md')
      .match(/(?<=^\| `)[a-z-]+(?=` )/gm)
      .sort(),
  ).toEqual(TARGET_NAMES.toSorted());
});

const source = ['src', 'runtime', 'python/src']
  .flatMap((folder) => readdirSync(root(folder), { recursive: true }).map((name) => `${folder}/${name}`))
  .filter((name) => /\.(ts|c|cc|h|py)$/.test(name))
  .map(textOf)
  .join('\n');

test('the source has each message that the troubleshooting page quotes', () => {
  const { ours } = quotedMessages();
  expect(ours.length).toBeGreaterThan(20);
  expect(ours.filter((words) => !source.includes(words))).toEqual([]);
});

test('the files that the source and the pages name exist', () => {
  const text = [source, ...['README.md', 'python/README.md', 'fixtures/README.md', ...pages].map(textOf)].join('\n');
  const paths = text.match(
    /(?<![\w/-])docs\/[\w/-]+\.md|(?<=`)(src|test|scripts|runtime|fixtures|schema)\/[\w./-]+(?=`)/g,
  );
  expect(paths.filter((path) => !path.includes('NAME') && !existsSync(root(path)))).toEqual([]);
});
