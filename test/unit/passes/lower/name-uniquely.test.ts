import { describe, expect, test } from 'vitest';
import { readModel, unpack } from '../../../../src/index.js';
import { runOnLiteRtJs } from '../../../runtimes/probes/litert-js.js';
import { fixture } from '../../../support/files.js';
import { convert } from '../../../support/for-size.js';
import { operatorsOf, withMetadata } from '../../../support/models.js';
import { declared, SAME } from '../../../support/net.js';
import { SPEED_CASES } from '../../../support/speed-cases.js';

const namesOf = (bytes) => readModel(bytes).tensors.map(({ name }) => name);
const repeated = (names) => names.filter((name, index) => names.indexOf(name) !== index);
const mentionsMediaPipe = ({ report }) => report.notes.filter((note) => note.includes('MediaPipe'));

describe('tensor names', () => {
  test.each(['portable', 'lce', 'tflm', 'tflm-xnor'])('are unique across the subgraphs on %s', (target) => {
    const { bytes } = convert(fixture('digits'), { target, prefer: 'speed' });
    expect(repeated(namesOf(bytes))).toEqual([]);
    expect(repeated(namesOf(unpack(bytes).bytes))).toEqual([]);
  });

  test('differ where two layers store one filter in two ways', () => {
    const original = declared([1, 6, 6, 32], (net, x) => {
      const filter = net.signs([32, 3, 3, 32], { name: 'shared' });
      return [net.conv(net.binarize(x), { filter }), net.conv(x, { filter })];
    });
    expect(namesOf(convert(original, { target: 'lce' }).bytes).filter((name) => name.startsWith('shared'))).toEqual([
      'shared',
      'shared.1',
    ]);
  });

  test('that the input repeats stay, and no more are repeated', () => {
    const original = SPEED_CASES['two signatures'].model();
    const repeatedBefore = repeated(namesOf(original));
    const repeatedAfter = repeated(namesOf(convert(original, { prefer: 'speed' }).bytes));
    expect(repeatedAfter).toContain('input_1');
    expect(repeatedAfter.filter((name) => !repeatedBefore.includes(name))).toEqual([]);
  });
});

test("one note says when to attach MediaPipe's metadata, where a second subgraph was added", () => {
  const withItsMetadata = withMetadata(fixture('digits'), 'TFLITE_METADATA', new Uint8Array(16));
  expect(mentionsMediaPipe(convert(fixture('digits'), { prefer: 'speed' }))).toHaveLength(1);
  expect(mentionsMediaPipe(convert(fixture('digits'), { prefer: 'size' }))).toEqual([]);
  expect(mentionsMediaPipe(convert(withItsMetadata, { prefer: 'speed' }))).toEqual([]);
});

test('a product that reads its shape as it runs is said to run on LiteRT.js, and does', async () => {
  const original = declared([7 * 7 * 256], (net, x) =>
    net.conv(net.reshape(x, [1, 7, 7, 256]), { channels: 256, padding: SAME, bias: (channel) => channel / 4 - 0.5 }),
  );
  const { bytes, report } = convert(original, { prefer: 'speed' });
  expect(operatorsOf(bytes)).toContain('SHAPE');
  expect(report.runtime).toContain('LiteRT.js');
  const feeds = [{ type: 'FLOAT32', values: new Array(7 * 7 * 256).fill(0) }];
  const [{ outputs }] = await runOnLiteRtJs([{ bytes, feeds }]);
  expect(outputs[0].slice(0, 3)).toEqual([-0.5, -0.25, 0]);
});
