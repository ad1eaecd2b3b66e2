import type { Operator } from './operator.js';
import type { Shape } from './shapes.js';

/** What a STRIDED_SLICE takes along one axis. */
export interface SlicedAxis {
  start: number;
  size: number;
  stride: number;
  /** The input lacks this axis. */
  isNew?: boolean;
  /** The output lacks it. */
  isDropped?: boolean;
}

/** The slice without its masks and negative positions. `values` are those of the operator's inputs, where known. */
export function slicedAxes(
  operator: Operator,
  shape: Shape,
  [, begins, ends, strides]: (readonly number[] | undefined)[],
): SlicedAxis[] | undefined {
  if (!begins || !ends || !strides) return undefined;
  const hasBit = (mask: number, entry: number): boolean => ((mask >> entry) & 1) === 1;
  const ellipsis = operator.option('ellipsisMask');
  const newAxes = operator.option('newAxisMask');
  const axes: SlicedAxis[] = [];
  let axis = 0;
  const takeWholeUpTo = (end: number): void => {
    while (axis < end) axes.push({ start: 0, size: shape[axis++], stride: 1 });
  };
  for (const [entry, stride] of strides.entries()) {
    if (hasBit(ellipsis, entry)) {
      takeWholeUpTo(shape.length - strides.filter((_, later) => later > entry && !hasBit(newAxes, later)).length);
    } else if (hasBit(newAxes, entry)) {
      axes.push({ start: 0, size: 1, stride: 1, isNew: true });
    } else {
      const length = shape[axis++];
      const [low, high] = stride > 0 ? [0, length] : [-1, length - 1];
      const place = (position: number): number =>
        Math.min(high, Math.max(low, position < 0 ? position + length : position));
      const start = hasBit(operator.option('beginMask'), entry) ? (stride > 0 ? low : high) : place(begins[entry]);
      const given = operator.option('offset') ? start + ends[entry] : ends[entry];
      const end = hasBit(operator.option('endMask'), entry) ? (stride > 0 ? high : low) : place(given);
      const isDropped = hasBit(operator.option('shrinkAxisMask'), entry);
      axes.push({ start, size: isDropped ? 1 : Math.max(0, Math.ceil((end - start) / stride)), stride, isDropped });
    }
  }
  takeWholeUpTo(shape.length);
  return axis === shape.length ? axes : undefined;
}
