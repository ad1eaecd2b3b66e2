import { readFileSync } from 'node:fs';
import { root } from './files.js';

/** The code blocks of a page of the docs, or of one section of it. */
export function blocksOf(page, language, heading) {
  const whole = readFileSync(root(page), 'utf8');
  const text = heading ? whole.split(/^## /m).find((section) => section.startsWith(`${heading}\n`)) : whole;
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map((match) => match[1]);
}

/** The fixed parts of the messages in the troubleshooting page: our own, and those of the runtimes. */
export function quotedMessages() {
  const page = readFileSync(root('docs/guides/troubleshooting.md'), 'utf8');
  const [ours, theirs] = page.split('## The runtime does not load the model').map((text) =>
    text
      .match(/^\| `[^|]*/gm)
      .flatMap((cell) => [...cell.matchAll(/`(.*?)`/g)])
      .flatMap(([, message]) => message.split(' … ')),
  );
  return { ours, theirs };
}
