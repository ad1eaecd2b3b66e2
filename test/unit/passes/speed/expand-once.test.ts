import { expect, test } from 'vitest';
import { fixture } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { withMetadata } from '../../../support/models.js';

const mentionsMediaPipe = ({ report }) => report.notes.filter((note) => note.includes('MediaPipe'));

test("one note says when to attach MediaPipe's metadata, where a second subgraph was added", () => {
  const withItsMetadata = withMetadata(fixture('digits'), 'TFLITE_METADATA', new Uint8Array(16));
  expect(mentionsMediaPipe(convert(fixture('digits'), { prefer: 'speed' }))).toHaveLength(1);
  expect(mentionsMediaPipe(convert(fixture('digits'), { prefer: 'size' }))).toEqual([]);
  expect(mentionsMediaPipe(convert(withItsMetadata, { prefer: 'speed' }))).toEqual([]);
});
