/** One of the two models, in the two forms that verification needs. */

import { bytesOf } from '../../bits/views.js';
import { isRuntimeSpecific, LCE_KINDS } from '../../graph/kinds.js';
import type { Model } from '../../graph/model.js';
import { readModel } from '../../graph/read-model.js';
import { Conversion } from '../../passes/conversion.js';
import { densifyWeights } from '../../passes/legalize/densify-weights.js';
import { mendScaleAxes } from '../../passes/legalize/mend-scale-axes.js';
import { settleShapes } from '../../passes/legalize/settle-shapes.js';
import { OLD_KINDS } from '../../passes/lift/lift-old-operators.js';
import { onModel, onSubgraphs } from '../../passes/pass.js';
import { sumsInInt8 } from '../../passes/speed/integer-sums.js';
import { passesFor } from '../../pipeline/passes.js';
import { runPasses } from '../../pipeline/run-passes.js';
import { builtinFault } from '../../runtimes/builtin-kernels.js';
import { PLAIN } from '../../targets.js';
import type { Evaluator } from '../../weights/evaluator.js';
import { storedIntegers } from './weight-matrix.js';

export interface ModelView {
  model: Model;
  evaluator: Evaluator;
}

export interface PreparedModel {
  /** What is run. Builtin operators, expansions among them, stay as they are: they are what is being verified. */
  runnable: ModelView;
  /** Where weights and options are read: the same, unless it has packed tensors to unpack. That is done on demand. */
  stored(): ModelView;
  /** The custom operators that were turned into builtin ones. */
  unpacked: string[];
  /** Whether it was unpacked for its sums in int8. */
  hadIntegerSums: boolean;
  wasLce: boolean;
  /** The filters of layers that LCE's runtime computes wrongly. */
  miscomputed: string[];
  /** The operators whose weights of under a byte were stored as int8, since LiteRT.js does not read them right. */
  widened: string[];
  /** Whether it has sparse weights or scales that LiteRT refuses, and that were stored in another way. */
  wasMended: boolean;
}

function unpackInPlace(model: Model, fileBytes: number): Conversion {
  const conversion = new Conversion(model, fileBytes, PLAIN);
  runPasses(conversion, passesFor(PLAIN));
  return conversion;
}

function viewOf(model: Model, fileBytes: number): ModelView {
  // Unpacked filters take 32 times the room, and the budget follows the size.
  const conversion = new Conversion(model, 32 * fileBytes, PLAIN);
  settleShapes(conversion);
  return { model, evaluator: conversion.evaluator };
}

/** The integers and their scales stay as they are. */
function widenWeights({ operators }: Model): string[] {
  const widened = new Set<string>();
  for (const operator of operators) {
    for (const weights of operator.inputs) {
      if ((weights?.type !== 'INT2' && weights?.type !== 'INT4') || weights.quantization?.details) continue;
      const integers = builtinFault('litert-js', operator) && storedIntegers(weights);
      if (!integers) continue;
      weights.type = 'INT8';
      weights.buffer = { data: bytesOf(Int8Array.from(integers)) };
      widened.add(operator.name);
    }
  }
  return [...widened];
}

/** Both mends are exact, and change only how a constant is stored. Tells whether either applied. */
function mendForLiteRt(model: Model, fileBytes: number): boolean {
  const conversion = new Conversion(model, 32 * fileBytes, PLAIN);
  runPasses(conversion, [...onModel({ mendScaleAxes }), ...onSubgraphs({ densifyWeights })]);
  return conversion.notes.size > 0;
}

export function prepareModel(bytes: Uint8Array, isOriginal: boolean): PreparedModel {
  const model = readModel(bytes);
  const customs = model.operators.filter(({ kind }) => isRuntimeSpecific(kind) || OLD_KINDS.includes(kind));
  // The original sets the tolerances, and would pass for a dynamic-range model, whose tolerances are wide.
  const hadIntegerSums = isOriginal && model.provenance !== undefined && model.operators.some(sumsInInt8);
  const isUnpacked = customs.length > 0 || hadIntegerSums;
  const wasMended = mendForLiteRt(model, bytes.length);
  const miscomputed = isUnpacked ? unpackInPlace(model, bytes.length).miscomputed : [];
  const widened = widenWeights(model);
  const runnable = viewOf(model, bytes.length);
  const isPacked = !isUnpacked && model.tensors.some(({ label }) => label);
  return {
    runnable,
    stored: () => (isPacked ? viewOf(unpackInPlace(readModel(bytes), bytes.length).model, bytes.length) : runnable),
    unpacked: [...new Set(customs.map(({ name }) => name))],
    hadIntegerSums,
    wasLce: customs.some(({ kind }) => LCE_KINDS.has(kind)),
    miscomputed,
    widened,
    wasMended,
  };
}
