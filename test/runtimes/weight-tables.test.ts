import { afterAll, expect, test } from 'vitest';
import { readModel, unpack } from '../../src/index.js';
import { convert } from '../support/for-size.js';
import { QUANTIZER_CASES, TABLE_CASES } from '../unit/weights/levels.cases.js';
import { startRuntimes } from './runtimes.js';

const runtimes = startRuntimes();
afterAll(runtimes.close);

test.each(Object.entries({ ...TABLE_CASES, ...QUANTIZER_CASES }))(
  '%s',
  async (_, { model, sizes, on = 'litert', runsOnTflm = true }) => {
    const original = model();
    const mask = /INT(32|64)/.test(readModel(original).subgraphs[0].inputs[0].type) ? 255 : undefined;
    const portable = convert(original, { strip: true }).bytes;
    const runs = [
      [portable, 'litert', sizes],
      [unpack(portable).bytes, 'litert', sizes],
      [convert(original, { target: 'lce' }).bytes, 'lce', sizes],
      ...(runsOnTflm ? [[convert(original, { target: 'tflm', strip: true }).bytes, 'tflm']] : []),
    ];
    for (const [bytes, runtime, sizes] of runs) {
      const { same } = await runtimes.compare([original, on], [bytes, runtime], { mask, sizes, count: 5 });
      expect(same, runtime).toBe(1);
    }
  },
);
