import { isAbsolute } from 'node:path';
import { statOrNothing } from './write.js';

/** The files that a quoted glob names, sorted. Undefined for a path that exists, or that is no glob. */
export async function expandGlob(pattern: string): Promise<string[] | undefined> {
  if (!/[*?]|\[.+\]|\{.*,.*\}/.test(pattern) || statOrNothing(pattern)) return undefined;
  const { globSync } = await import('tinyglobby');
  const withSlashes = process.platform === 'win32' ? pattern.replaceAll('\\', '/') : pattern;
  const ignore = pattern.includes('node_modules') ? [] : ['**/node_modules/**'];
  return globSync(withSlashes, { absolute: isAbsolute(pattern), expandDirectories: false, ignore }).sort();
}
