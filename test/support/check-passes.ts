/** Makes every conversion in every test check the graph after each pass. */
import { vi } from 'vitest';

vi.mock('../../src/pipeline/run-passes.js', async (importOriginal) => {
  const { runPasses } = await importOriginal();
  const { passChecker } = await import('../../src/pipeline/contracts.js');
  return {
    runPasses(conversion, passes, observe) {
      const check = passChecker(conversion);
      runPasses(conversion, passes, (pass) => {
        check(pass);
        observe?.(pass);
      });
    },
  };
});
