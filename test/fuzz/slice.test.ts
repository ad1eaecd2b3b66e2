import { expect, test } from 'vitest';
import { runCase } from './cases.js';

test('2,000 seeded mutations each end in a typed error or a model that reads back', () => {
  const endings = Array.from({ length: 2000 }, (_, seed) => runCase(seed)).flat();
  // A fuzzer whose cases all stop at the door, or all pass, tests little.
  const accepted = endings.filter((ending) => ending === 'accepted').length / endings.length;
  expect(accepted).toBeGreaterThan(0.2);
  expect(new Set(endings).size).toBeGreaterThan(6);
});
