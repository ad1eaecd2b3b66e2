import { builtinOptions } from '../../../src/graph/operator-options.js';
import { Net, RELU, RELU_N1_TO_1, RELU6 } from '../net.js';

/**
 * A `Net` that is drawn at random, and keeps what a comparison of its outputs must know.
 *
 * With `exact`, every constant is a small dyadic number and inputs lie on a grid: sums then have no rounding, and many
 * values lie right on a threshold. Otherwise constants are arbitrary, and layers keep activations near 1.
 */
export class Draw extends Net {
  /** The names of the choices made, which tell what a failing seed holds. */
  traits = new Set();
  /** Each tensor that meets a discontinuity, and where that lies. */
  steps = [];
  /** Tensors that take only a few values, whatever the input. */
  discrete = new Set();
  extraOutputs = new Set();
  /** How far right kernels may differ, as a share of an output's size. Above 0, no step may follow. */
  slack = 0;
  isStateful = false;

  constructor(seed, exact, model = undefined) {
    super(seed, model);
    this.exact = exact;
  }

  /** Draws another subgraph of the same model, and returns its index. `declare` returns its outputs. */
  child(declare) {
    const child = new Draw(this.random.int(0, 2 ** 30), this.exact, this.model);
    const index = this.model.subgraphs.length - 1;
    child.traits = this.traits;
    child.subgraph.outputs.push(...declare(child));
    return index;
  }

  /** Calls one of the named functions. An entry that is no function does not apply here. */
  oneOf(choices, ...operands) {
    const name = this.random.pick(Object.keys(choices).filter((key) => typeof choices[key] === 'function'));
    this.traits.add(name);
    return choices[name](...operands);
  }

  magnitude = () => (this.exact ? this.random.pick([0.5, 1, 1, 2]) : this.random.between(0.4, 1.5));
  factor = () => (this.random.chance(0.03) ? 0 : this.random.sign() * this.magnitude());
  offset = () => (this.exact ? this.random.int(-2, 2) / 4 : this.random.between(-0.5, 0.5));
  activation = () => this.random.pick([0, 0, 0, 0, 0, RELU, RELU6, RELU_N1_TO_1]);

  /** One value for each channel of `x`, in the shape that Keras or PyTorch gives it. */
  perChannel(x, value) {
    const ones = this.random.chance(0.5) ? x.shape.slice(1).fill(1) : [];
    return this.constant([...ones, x.shape.at(-1)], value);
  }

  stepAt(tensor, threshold = 0) {
    this.steps.push({ tensor, threshold });
  }

  /** An operator whose output is like `x`, but for `changes`. */
  like(kind, x, operands = [], changes = {}) {
    const { dynamicShape: sizes, type, quantization } = x;
    return this.op(kind, [x, ...operands], { sizes, type, quantization, ...changes });
  }

  /** Gives the producer of `tensor` these options. */
  having(tensor, table, options) {
    Object.assign(tensor.producer.fields, builtinOptions(table, options));
    return tensor;
  }

  /** An operator with any number of outputs. */
  several(kind, inputs, specs, table, options) {
    const outputs = specs.map((spec) => this.emit.tensor(kind.toLowerCase(), spec));
    this.emit.operator(kind, inputs, outputs, table && builtinOptions(table, options));
    return outputs;
  }

  fused(kind, operands, activation) {
    return this.op(kind, operands, { options: { fusedActivationFunction: activation } });
  }

  compare(kind, a, b) {
    return this.op(kind, [a, b], { type: 'BOOL' });
  }

  transpose(x, order) {
    return this.like('TRANSPOSE', x, [this.ints(order)], { sizes: order.map((axis) => x.dynamicShape[axis]) });
  }

  channelsFirst(x) {
    return x.shape.length === 4 ? this.transpose(x, [0, 3, 1, 2]) : x;
  }

  channelsLast(x) {
    return x.shape.length === 4 ? this.transpose(x, [0, 2, 3, 1]) : x;
  }
}
