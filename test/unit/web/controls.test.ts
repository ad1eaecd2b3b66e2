import { expect, test } from 'vitest';
import { inPageWords } from '../../../src/web/controls.js';

test.each([
  ['only --snap rounds it (docs/guides/exporting.md).', 'only “Snap weights” rounds it.'],
  ['--prefer speed would be faster', '“Prefer speed” would be faster'],
  ['--max-arena: the least is --max-arena 512.', '“Arena limit”: the least is 512 bytes.'],
  ['the layer "a \\" --snap" needs --strip', 'the layer "a \\" --snap" needs “Strip names”'],
])('%s', (message, shown) => expect(inPageWords(message)).toBe(shown));
