import { totalmem } from 'node:os';
import { expect, test } from 'vitest';
import { readFile } from '../../../src/format/read-file.js';
import { convert, readModel } from '../../../src/index.js';
import { edited, tensorNamed } from '../../support/models.js';
import { declared } from '../../support/net.js';

test.skipIf(totalmem() < 12 * 2 ** 30)('a model over 2 GiB converts, and its result is stored by offset', () => {
  const size = 2 ** 31 + 64;
  const small = declared([1, 64], (net, x) => net.dense(x, { channels: 64 }));
  const large = edited(small, ({ buffers, subgraphs: [{ tensors, outputs }] }) => {
    const table = tensors.push({ name: 'table', shape: [size / 4], buffer: buffers.length }) - 1;
    outputs.push(table);
    // The filter moves behind the table, past the reach of a 32-bit offset.
    buffers.push({ data: new Uint8Array(size).fill(7, -1) }, buffers[tensors[1].buffer]);
    buffers[tensors[1].buffer] = {};
    tensors[1].buffer = buffers.length - 1;
  });
  const { bytes, report } = convert(large, { prefer: 'size' });
  expect([report.packed.length, bytes.length > size, bytes.length < large.length]).toEqual([1, true, true]);
  const { data } = tensorNamed(bytes, 'table');
  expect([data.length, data.at(-1), data.byteOffset % 16]).toEqual([size, 7, 0]);
  expect(readModel(bytes).metadata.map(({ name }) => name)).toContain('buffer_location');
  expect(readFile(bytes).trailer).toBeUndefined();
});
