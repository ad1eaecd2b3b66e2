import { strip } from '../../graph/strip.js';
import type { Conversion } from '../conversion.js';

/** With `strip`, drops names and debug data. The graph stays as it is. */
export function stripNames({ model, options }: Conversion): void {
  if (options.strip) strip(model);
}
