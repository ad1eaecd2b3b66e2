/** Vitest takes many minutes to print how two models differ, which looks like a hang. */
import { chai } from 'vitest';

chai.Assertion.overwriteMethod(
  'toBe',
  (toBe) =>
    function (expected) {
      const actual = chai.util.flag(this, 'object');
      if (!(actual instanceof Uint8Array && expected instanceof Uint8Array)) return toBe.call(this, expected);
      const sizes = `${actual.length} and ${expected.length} bytes`;
      this.assert(actual === expected, `expected one array, but got two, of ${sizes}`, 'expected two arrays');
    },
);
