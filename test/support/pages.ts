import { readFileSync } from 'node:fs';
import { root } from './files.js';

/** The code blocks of a page of the docs, or of one section of it. */
export function blocksOf(page, language, heading) {
  const whole = readFileSync(root(page), 'utf8');
  const text = heading ? whole.split(/^## /m).find((section) => section.startsWith(`${heading}\n`)) : whole;
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map((match) => match[1]);
}
