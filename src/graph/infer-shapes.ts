/**
 * Works out every shape from those of the inputs, as LiteRT does when it prepares a model. A converter writes 1 for
 * each size that may change, even where an operator multiplies it, and TFLite Micro takes that at its word.
 */
import { sameElements } from '../bits/views.js';
import { LIMITS } from '../limits.js';
import type { Model } from './model.js';
import type { Operator } from './operator.js';
import { computedSizes, storedSizes } from './shape-arithmetic.js';
import { type Operands, SHAPE_RULES } from './shape-rules.js';
import { elementCount, type Shape } from './shapes.js';
import type { Subgraph } from './subgraph.js';
import type { Tensor } from './tensor.js';

const MAX_NESTING = 16;

const isShape = (shape: Shape | undefined): shape is Shape =>
  Array.isArray(shape) &&
  shape.length <= LIMITS.rank &&
  shape.every((size) => Number.isInteger(size) && size >= 0 && size < 2 ** 31);

/** A converter that does not know a shape writes that of a scalar. */
const lacksRank = ({ shape, source }: Tensor): boolean => shape.length === 0 && source?.hasRank === 0;

export class InferredShapes {
  /** The tensors whose shape in the file is not the true one. */
  readonly corrections = new Map<Tensor, Shape>();
  /** The values of computed tensors that follow from shapes and constants alone. */
  readonly values = new Map<Tensor, readonly number[]>();
  /** Operators with an output of a size that may change, and that no rule gives. What follows them is not listed. */
  readonly undecided: Operator[] = [];
  private readonly unknown = new Set<Tensor>();
  private readonly visited = new Set<Subgraph>();

  constructor(private readonly model: Model) {
    for (const subgraph of model.subgraphs) if (!this.visited.has(subgraph)) this.visit(subgraph, 0);
  }

  private shapeOf(tensor: Tensor | undefined): Shape {
    return tensor ? (this.corrections.get(tensor) ?? tensor.shape) : [];
  }

  private assign(tensor: Tensor, shape: Shape): void {
    // Old converters write [] for [1] and the like, which does no harm.
    const isHarmless = tensor.isStatic && elementCount(shape) === tensor.count;
    if (!isHarmless && !sameElements(shape, tensor.shape)) this.corrections.set(tensor, shape);
  }

  private visit(subgraph: Subgraph, depth: number): void {
    this.visited.add(subgraph);
    for (const operator of subgraph.operators) {
      const { inputs, outputs } = operator;
      const followsUnknown = inputs.some((input) => input && this.unknown.has(input));
      const operands = {
        operator,
        shapes: inputs.map((input) => this.shapeOf(input)),
        values: inputs.map((input) => input && (this.values.get(input) ?? storedSizes(input))),
      };
      const shapes = followsUnknown ? [] : this.outputShapes(operands, depth);
      let isUndecided = false;
      for (const [index, output] of outputs.entries()) {
        const shape = shapes[index];
        if (!output) continue;
        if (isShape(shape)) this.assign(output, shape);
        else if (!output.isStatic || lacksRank(output)) this.unknown.add(output);
        isUndecided ||= this.unknown.has(output) && !output.isStatic;
      }
      if (isUndecided && !followsUnknown) this.undecided.push(operator);
      const values = operator.hasOperands(1) && isShape(shapes[0]) && computedSizes(operands, shapes[0]);
      if (values) this.values.set(operator.output, values);
    }
  }

  private outputShapes(operands: Operands, depth: number): (Shape | undefined)[] {
    const { operator, shapes } = operands;
    const call = (option: Parameters<Operator['option']>[0], inputs: Shape[]): (Shape | undefined)[] =>
      this.call(this.model.subgraphs[operator.option(option)], inputs, depth);
    const agreed = (a: (Shape | undefined)[], b: (Shape | undefined)[]): (Shape | undefined)[] =>
      a.map((shape, index) => (shape && b[index] && sameElements(shape, b[index]) ? shape : undefined));
    if (operator.kind === 'IF')
      return agreed(call('thenSubgraphIndex', shapes.slice(1)), call('elseSubgraphIndex', shapes.slice(1)));
    if (operator.kind === 'WHILE') {
      call('condSubgraphIndex', shapes);
      return agreed(shapes, call('bodySubgraphIndex', shapes));
    }
    const rule = SHAPE_RULES[operator.kind];
    if (!rule || !operator.inputs[0] || !operator.outputs[0]) return [];
    const result = rule(operands);
    return Array.isArray(result?.[0]) ? (result as Shape[]) : operator.outputs.map(() => result as Shape | undefined);
  }

  /** A subgraph has one set of shapes, so a second caller must give it the same. */
  private call(subgraph: Subgraph | undefined, inputs: Shape[], depth: number): (Shape | undefined)[] {
    if (subgraph?.inputs.length !== inputs.length || depth > MAX_NESTING) return [];
    if (!this.visited.has(subgraph)) {
      for (const [index, input] of subgraph.inputs.entries()) this.assign(input, inputs[index]);
      this.visit(subgraph, depth + 1);
    }
    if (!subgraph.inputs.every((input, index) => sameElements(this.shapeOf(input), inputs[index]))) return [];
    return subgraph.outputs.map((output) => (this.unknown.has(output) ? undefined : this.shapeOf(output)));
  }
}
