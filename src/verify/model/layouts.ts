/** The orders in which two models may hold the same values: transposed, mirrored, or both. */
import { elementCount, inverseOf, type Shape } from '../../graph/shapes.js';
import type { Dataflow } from './dataflow.js';

/** From a position in the converted model's tensor to that in the original's. */
export type Layout = (position: number) => number;

export const SAME_ORDER: Layout = (position) => position;

function transposed(shape: Shape, order: readonly number[]): Layout {
  const sizes = order.map((axis) => shape[axis]);
  const strides = order.map((axis) => elementCount(shape.slice(axis + 1)));
  return (position) => {
    let index = 0;
    for (let axis = sizes.length - 1, rest = position; axis >= 0; rest = Math.floor(rest / sizes[axis--]))
      index += (rest % sizes[axis]) * strides[axis];
    return index;
  };
}

function mirrored(shape: Shape, axes: number[]): Layout {
  const strides = axes.map((axis) => elementCount(shape.slice(axis + 1)));
  return (position) =>
    axes.reduce((index, axis, at) => {
      const coordinate = Math.floor(position / strides[at]) % shape[axis];
      return index + (shape[axis] - 1 - 2 * coordinate) * strides[at];
    }, position);
}

function distinct(lists: Shape[]): Shape[] {
  return [...new Map(lists.map((list) => [list.join(), list])).values()];
}

/** Only what the two graphs give reason to expect: the orders of one or two of their TRANSPOSEs, and mirrors if one can mirror. */
export class Layouts {
  private readonly shapes: Shape[];
  private readonly orders: Shape[];
  private readonly mayMirror: boolean;

  constructor(flows: Dataflow[]) {
    const shapes = flows.flatMap(({ origins }) => [...origins.keys()].map(({ shape }) => shape));
    this.shapes = distinct(shapes.flatMap((shape) => (shape.length > 1 ? [shape, shape.with(0, 1)] : [])));
    const orders = flows.flatMap(({ subgraph, evaluator, origins }) =>
      subgraph.operators.flatMap(({ kind, inputs: [input, operand] }) => {
        const order =
          kind === 'TRANSPOSE' && input && origins.has(input) ? [...(evaluator.values(operand, 8) ?? [])] : [];
        const inverse = inverseOf(order);
        return order.length > 0 && !inverse.includes(-1) ? [order, inverse] : [];
      }),
    );
    const single = distinct(orders);
    const chained = single.flatMap((first) =>
      single.filter(({ length }) => length === first.length).map((second) => second.map((axis) => first[axis])),
    );
    this.orders = distinct([...single, ...chained.filter((order) => order.some((axis, at) => axis !== at))]);
    this.mayMirror = flows.some(({ subgraph }) =>
      subgraph.operators.some(({ kind }) => kind === 'REVERSE_V2' || kind === 'STRIDED_SLICE'),
    );
  }

  /** For `count` values, the same order first. `window` is the shape of a filter's channel, as an image. */
  of(count: number, window?: Shape): Layout[] {
    const shapes = window ? [window] : this.shapes.filter((shape) => elementCount(shape) === count);
    const transposes = (window ? [] : shapes).flatMap((shape) =>
      this.orders.filter(({ length }) => length === shape.length).map((order) => transposed(shape, order)),
    );
    const images = this.mayMirror ? shapes.filter(({ length }) => length === 4) : [];
    const mirrors = images.flatMap((shape) => [[1, 2], [1], [2]].map((axes) => mirrored(shape, axes)));
    const both = transposes.flatMap((transpose) => mirrors.map((mirror) => (at: number) => transpose(mirror(at))));
    return [SAME_ORDER, ...transposes, ...mirrors, ...both];
  }
}
