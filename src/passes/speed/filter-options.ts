/** The ways in which an expanded filter and its layers can be made faster, each with its gain and its price. */
import type { Operator } from '../../graph/operator.js';
import { Tensor } from '../../graph/tensor.js';
import { once } from '../../once.js';
import type { Scope } from '../conversion.js';
import { operatorsBehind } from './copy-constants.js';
import { Price } from './file-bytes.js';
import { type FloatLayer, matchFloatLayer } from './float-layer.js';
import { stepsOf } from './form.js';
import { matrixForm, type Product, productForm } from './product-forms.js';
import { copyTime, formTime, operatorTime, typicalShape } from './run-time.js';
import { type InputLimits, isBounded, safeProducts } from './safe-products.js';

export interface FilterOption {
  filter: Tensor;
  isExpandedOnce: boolean;
  /** The form of every layer that reads the filter. */
  product?: Product;
  /** Nanoseconds saved on each run. */
  gain: number;
  /** Where there is room for all, only the fastest options are ever priced. */
  price(): Price;
}

export interface Allowed {
  variables: boolean;
  products: boolean;
  /** Whether some operator of the subgraph fails on an empty batch as it is. */
  isNeverEmpty: boolean;
}

function sum(values: number[]): number {
  return values.reduce((a, b) => a + b, 0);
}

/** The layer on an input of a typical size, where the file leaves that open. */
function atTypicalSize(layer: FloatLayer): FloatLayer {
  const { input } = layer;
  return input.isStatic ? layer : { ...layer, input: new Tensor(input.name, { ...input, shape: typicalShape(input) }) };
}

/** Undefined unless every reader is a float layer, and reads it as its filter alone. */
function layersOf(filter: Tensor): FloatLayer[] | undefined {
  const layers = [...filter.consumers].map(matchFloatLayer);
  return layers.every((layer) => layer?.filter === filter) ? (layers as FloatLayer[]) : undefined;
}

/** All that the time and the price of a layer's products depend on. Networks repeat their layers. */
function geometryOf({ input, filter, bias, ...settings }: FloatLayer): string {
  return JSON.stringify([input.shape, input.dynamicShape, filter.shape, bias?.shape, settings]);
}

/** `preparing` is the part of `time` that turns the filter into a matrix. */
function productsFor(
  layers: FloatLayer[],
  limits: InputLimits,
): { product: Product; time: number; preparing: number; price(): Price }[] {
  return safeProducts(layers, limits).map((product) => {
    const matrix = matrixForm(layers[0], product);
    const steps = stepsOf(matrix);
    const preparing = formTime(steps);
    for (const layer of layers) stepsOf(productForm(atTypicalSize(layer), product, matrix), steps);
    return {
      product,
      time: formTime(steps),
      preparing,
      price: once(() => new Price().addSteps(steps).lessOperators(layers.length)),
    };
  });
}

export function optionsForFilter({ subgraph, evaluator }: Scope, filter: Tensor, allowed: Allowed): FilterOption[] {
  if (filter.pinned) return [];
  const expansion = operatorsBehind(filter);
  const timeOf = (operators: Set<Operator>): number => sum([...operators].map((each) => operatorTime(each, false)));
  const expanding = timeOf(expansion);
  const computing = timeOf(filter.consumers);
  // The runtime takes a variable without a shape for one whose size is unknown, and then delegates nothing after it.
  const canBeVariable =
    allowed.variables && ['FLOAT32', 'INT8'].includes(filter.type) && filter.isStatic && filter.shape.length > 0;
  const variable = canBeVariable ? new Price().addVariable(subgraph, expansion, filter) : undefined;
  const options: FilterOption[] = [];
  if (variable)
    options.push({ filter, isExpandedOnce: true, gain: expanding - copyTime(filter), price: () => variable });

  const layers = allowed.products ? layersOf(filter) : undefined;
  const limits = {
    areFinite: layers?.every(({ input }) => isBounded(input, evaluator)) === true,
    areNeverEmpty: allowed.isNeverEmpty,
  };
  const products = layers
    ? evaluator.remember(`${Object.values(limits)} ${layers.map(geometryOf)}`, () => productsFor(layers, limits))
    : [];
  for (const { product, time, preparing, price } of products) {
    const gain = computing - time;
    options.push({ filter, isExpandedOnce: false, product, gain, price });
    if (variable)
      options.push({
        filter,
        isExpandedOnce: true,
        product,
        gain: gain + expanding + preparing,
        price: once(() => price().plus(variable)),
      });
  }
  return options.filter(({ gain }) => gain > 0);
}
