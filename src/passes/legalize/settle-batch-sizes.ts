import type { Scope } from '../conversion.js';
import { settleShapes } from './settle-shapes.js';

export function settleBatchSizes({ conversion, index }: Scope): void {
  if (index === 0) settleShapes(conversion);
}
