import type { Tensor } from '../../graph/tensor.js';
import type { Conversion } from '../conversion.js';
import { regularScopes } from '../pass.js';
import { isWorthBytes, recordSpent, roomForSpeed } from '../what-pays.js';
import { expandOnce, subgraphsForVariables } from './expand-once.js';
import { expandedFilters } from './expanded-tensors.js';
import { type FilterOption, optionsForFilter } from './filter-options.js';
import { floorableBinarizations, floorSigns, priceOfFlooring } from './floored-signs.js';
import { refusesEmptyBatch } from './safe-products.js';
import { Allowance, chooseOptions } from './spend-bytes.js';
import { writeProducts } from './write-products.js';

/** What the first variable costs. Without one, no form gains much. */
const LEAST_ROOM = 640;

/**
 * Makes the expanded filters and their layers faster, as far as `--prefer` leaves room. docs/internals/rewrites.md has the forms.
 *
 *     words → expansion → CONV_2D → Binarize   becomes   READ_VARIABLE → BATCH_MATMUL → ADD → FLOOR → ADD → MUL
 */
export function writeFastForms(conversion: Conversion): void {
  const { model, target, evaluator } = conversion;
  const hasXnnpack = target.runtime === 'litert';
  if (conversion.packed.size === 0) return;
  const room = roomForSpeed(conversion);
  if (room < LEAST_ROOM) return;
  const withVariables = subgraphsForVariables(model);
  const plans = regularScopes(conversion).map((scope) => {
    const { operators } = scope.subgraph;
    const filters = expandedFilters(operators);
    const isForXnnpack = hasXnnpack && filters.length > 0;
    const allowed = {
      variables: withVariables.has(scope.subgraph),
      products: isForXnnpack,
      isNeverEmpty: operators.some((operator) => refusesEmptyBatch(operator, evaluator)),
    };
    return {
      scope,
      filters,
      options: filters.flatMap((filter) => optionsForFilter(scope, filter, allowed)),
      binarizations: isForXnnpack ? floorableBinarizations(operators) : [],
    };
  });

  const { operators } = model;
  const allowance = new Allowance(room, new Set(operators.map(({ kind }) => kind)));
  const candidates = plans.flatMap((plan) => plan.options).filter(({ gain }) => isWorthBytes(conversion, gain));
  const chosen = new Map(chooseOptions(candidates, allowance).map((option) => [option.filter, option]));
  const variableNames = new Set(operators.flatMap(({ options }) => options.sharedName ?? []));
  for (const { scope, filters, binarizations } of plans) {
    if (allowance.spendOnAll(binarizations.map(priceOfFlooring)))
      for (const binarization of binarizations) floorSigns(scope, binarization);
    const expandedOnce = new Set<Tensor>();
    for (const { filter, product, isExpandedOnce } of filters.flatMap<FilterOption>((each) => chosen.get(each) ?? [])) {
      const operand = product ? writeProducts(scope, filter, product) : filter;
      if (isExpandedOnce) expandedOnce.add(operand);
    }
    expandOnce(scope, expandedOnce, variableNames);
  }
  recordSpent(conversion, allowance.spent);
}
