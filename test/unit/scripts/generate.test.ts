import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { generatedFiles } from '../../../scripts/generate.js';
import { root } from '../../support/files.js';

test('generated files are up to date; "npm run generate" rewrites them', async () => {
  for (const [path, text] of Object.entries(await generatedFiles()))
    expect(readFileSync(root(path), 'utf8'), path).toBe(text);
});
