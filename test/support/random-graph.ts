/** Random graphs of all that a conversion meets. A seed fixes the graph, and the options to convert it with. */
import { readModel, writeModel } from '../../src/index.js';
import { seeded } from './random.js';
import { binaryBlock, plainBinaryNetwork, spelledNetwork } from './random-graphs/binary-blocks.js';
import { Draw } from './random-graphs/draw.js';
import { dynamicRangeLayer, floatLayer, integerActivation, integerLayers, WIDTHS } from './random-graphs/layers.js';
import { ordinaryOperator } from './random-graphs/operators.js';
import {
  branch,
  embedding,
  joinedBatches,
  loop,
  recurrentLayer,
  sharedFilter,
  variable,
} from './random-graphs/structures.js';
import { stateVersions } from './random-graphs/versions.js';
import { randomNetwork } from './random-network.js';

/** Token ids lie below this. */
export const VOCABULARY = 60;

const batchOf = ({ random }) => random.pick([1, 1, 1, 1, 2, -1]);

function binaryInput(net, leastSide) {
  const { random } = net;
  const [batch, height, width] = [batchOf(net), random.int(leastSide, 6), random.int(leastSide, 6)];
  const channels = random.pick([3, 16, 32, 33]);
  return net.oneOf({
    'a vector': () => net.input([batch, 2 * channels]),
    'an image': () => net.input([batch, height, width, channels]),
    'a square image': () => net.input([batch, height, height, channels]),
    'a channel-first image': () => net.channelsLast(net.input([batch, channels, height, width])),
  });
}

function inputSizes(net) {
  const { random } = net;
  const inner = random.pick([[], [random.int(1, 4)], [random.int(1, 4), random.int(1, 4)], [3, 3]]);
  return [batchOf(net), ...inner, random.pick(inner.length < 2 ? [...WIDTHS.slice(1), 128] : WIDTHS)];
}

function integerBlock(net, x, type) {
  return net.op('DEQUANTIZE', [integerLayers(net, net.op('QUANTIZE', [x], integerActivation(net, type)))]);
}

function mixedBlocks(net, input, count) {
  let x = input;
  for (let blocks = count; blocks > 0; blocks--) {
    const [mayStep, mayRound, isNarrow] = [net.slack === 0, !net.exact && net.slack < 0.06, x.shape.at(-1) <= 64];
    x = net.oneOf(
      {
        'a float layer': floatLayer,
        'two float layers': () => floatLayer(net, floatLayer(net, x)),
        'a binary layer': mayStep && isNarrow && binaryBlock,
        'a dynamic-range layer': mayRound && dynamicRangeLayer,
        'int8 layers': mayRound && (() => integerBlock(net, x, 'INT8')),
        'int16 layers': mayRound && (() => integerBlock(net, x, 'INT16')),
        IF: mayStep && isNarrow && branch,
        WHILE: isNarrow && loop,
        'a variable': x.isStatic && isNarrow && !net.isStateful && variable,
        'joined batches': isNarrow && joinedBatches,
        'a shared filter': isNarrow && sharedFilter,
        'a recurrent layer': mayRound && x.isStatic && x.shape.length === 3 && recurrentLayer,
      },
      net,
      x,
    );
    if (net.random.chance(0.1)) net.extraOutputs.add(x);
    if (net.random.chance(0.5)) x = ordinaryOperator(net, x);
  }
  return x;
}

function languageModel(net) {
  const { random } = net;
  const { vectors, table } = embedding(net, net.input([batchOf(net), random.int(1, 5)], 'INT32'), VOCABULARY);
  const x = !net.exact && vectors.isStatic && random.chance(0.4) ? recurrentLayer(net, vectors) : vectors;
  if (!table || random.chance(0.5)) return mixedBlocks(net, x, random.int(0, 1));
  net.traits.add('a tied output layer');
  const filter = net.constant([table.shape[1], x.shape[2]], () => random.sign() / 8);
  return net.dense(net.dense(x, { filter }), { filter: table });
}

function integerModel(net) {
  const { type, quantization } = integerActivation(net, net.random.pick(['INT8', 'INT8', 'INT16']));
  return integerLayers(net, net.input(inputSizes(net), type, quantization));
}

/** `share` is out of 20, and `exact` the chance that a graph is exact. `declare` returns the output. */
const FAMILIES = {
  larq: { share: 1, exact: 1 },
  spelled: { share: 6, exact: 0.6, declare: (net) => spelledNetwork(net, binaryInput(net, 1)) },
  binary: { share: 2, exact: 0.3, declare: (net) => plainBinaryNetwork(net, binaryInput(net, 3)) },
  mixed: { share: 8, exact: 0.3, declare: (net) => mixedBlocks(net, net.input(inputSizes(net)), net.random.int(1, 3)) },
  language: { share: 2, exact: 0.2, declare: languageModel },
  integer: { share: 1, exact: 0, declare: integerModel },
};

const TURNS = Object.entries(FAMILIES).flatMap(([name, { share }]) => Array(share).fill(name));

/** The graph again, with each step's distance from its threshold as a further output. */
function withDistances(net) {
  const distances = net.steps.map(({ tensor, threshold }) => net.like('SUB', tensor, [threshold]));
  net.subgraph.outputs.push(...distances);
  return writeModel(net.model);
}

/** Shapes that a program may give the first input: another batch, and then larger images or sequences. */
function resizesOf({ inputs: [input, ...others] }, isChannelFirst) {
  const { shape, type, consumers } = input;
  if (others.length > 0) return [[3]];
  const channelAxis = type === 'INT32' ? -1 : isChannelFirst ? 1 : shape.length - 1;
  const grown = (batch, grow) =>
    shape.map((size, axis) => (axis === 0 ? batch : axis === channelAxis ? size : grow(size, axis)));
  const hasInnerSizes = consumers.size > 0 && shape.length > (channelAxis < 0 ? 1 : 2);
  const larger = [
    grown(shape[0], (size) => size + 1),
    grown(2, (size, axis) => (axis % 2 === 0 ? 2 * size : size + 2)),
  ];
  return [grown(3, (size) => size), ...(hasInnerSizes ? larger : [])];
}

function drawn(seed, exact, declare) {
  const net = new Draw(seed, exact);
  const last = declare(net);
  const outputs = [...net.extraOutputs.add(last)].filter((tensor) => tensor.producer);
  stateVersions(net.model);
  const bytes = net.build(...outputs);
  const { slack, isStateful, binaryLayers } = net;
  const isAnyBatch = !net.subgraph.inputs[0].isStatic;
  const traits = [...net.traits];
  return {
    bytes,
    reference: withDistances(net),
    steps: net.steps.length,
    slack,
    isStateful,
    isAnyBatch,
    // State keeps the size that it has.
    resizes: isStateful ? [] : resizesOf(net.subgraph, net.traits.has('a channel-first image')),
    // Without XNNPACK, LiteRT gets those wrong that have several batch axes.
    hasHybridMatmul: net.model.operators.some(
      ({ kind, inputs }) => kind === 'BATCH_MATMUL' && inputs[0].type === 'FLOAT32' && inputs[1].type === 'INT8',
    ),
    binaryLayers,
    traits,
  };
}

/** A model whose sums do not round on inputs from a grid, in the form of a random graph. */
export function exactGraph(bytes) {
  const [subgraph] = readModel(bytes).subgraphs;
  const sizes = { isAnyBatch: !subgraph.inputs[0].isStatic, resizes: resizesOf(subgraph, false) };
  return { bytes, reference: bytes, exact: true, steps: 0, slack: 0, isStateful: false, ...sizes, traits: [] };
}

/**
 * `bytes` is the model. `reference` is the same with `steps` more outputs, which are near 0 where a value ties.
 * `binaryLayers`, if set, is how many layers belong on XNOR kernels. `arenaShare` of the usual arena is to be asked for.
 */
export function randomGraph(seed, family = TURNS[seed % TURNS.length]) {
  const random = seeded(~seed);
  const { declare, exact: chance } = FAMILIES[family];
  const exact = random.chance(chance);
  const graph = declare
    ? drawn(seed, exact, declare)
    : exactGraph(randomNetwork(seed, { anyBatch: random.chance(0.2) }));
  const options = {
    snap: family === 'binary' || random.chance(graph.traits.includes('a few ulps off') ? 0.8 : 0.2),
    strip: random.chance(0.2),
    prefer: random.pick([undefined, 'size', 'size', ...(family === 'binary' ? [] : ['speed', 'speed'])]),
  };
  return {
    seed,
    family,
    exact,
    options,
    arenaShare: random.chance(0.4) ? random.between(0.3, 0.95) : undefined,
    ...graph,
  };
}
