/** What a program that calls a model sees of it. */
import { quote } from '../../errors.js';
import type { Model, Signature } from '../../graph/model.js';
import { formatShape } from '../../graph/shapes.js';
import type { Subgraph } from '../../graph/subgraph.js';
import type { Tensor } from '../../graph/tensor.js';

const SIDES = ['inputs', 'outputs'] as const;

const keyOf = ({ source }: Signature): string => source.signatureKey ?? '';

/** The subgraphs that a user can call, each with the converted model's. The models must have the same signatures. */
export function entryPoints([original, converted]: Model[]): Subgraph[][] {
  const pairs = original.signatures.map((signature) => [
    signature.subgraph,
    (converted.signatures.find((other) => keyOf(other) === keyOf(signature)) as Signature).subgraph,
  ]);
  const all = original.subgraphs.length > 0 ? [[original.subgraphs[0], converted.subgraphs[0]], ...pairs] : [];
  return all.filter(([a, b], index) => all.findIndex((pair) => pair[0] === a && pair[1] === b) === index);
}

/** Until shapes are settled, an output's size that may change is only a placeholder. */
export function inputOutputDifference(subgraphs: Subgraph[], areSettled = true): string | undefined {
  for (const side of SIDES) {
    const describe = ({ type, shape, affine }: Tensor, index: number): string => {
      const open = areSettled || side === 'inputs' ? [] : (subgraphs[0][side][index]?.dynamicShape ?? []);
      const sizes = formatShape(shape.map((size, axis) => (open[axis] < 0 ? -1 : size)));
      return `${type} ${sizes}${affine ? ` with scale ${affine.scale} and zero point ${affine.zeroPoint}` : ''}`;
    };
    const [before, after] = subgraphs.map((subgraph) => subgraph[side].map(describe).join('; '));
    if (before !== after) return `the ${side} differ: ${before} against ${after}`;
  }
  return undefined;
}

/** Another converter may name the tensors anew, but a name that stays must stay in its place. */
function movedName([original, converted]: Subgraph[]): string | undefined {
  for (const side of SIDES) {
    const names = converted[side].map(({ name }) => name);
    const moved = original[side].find(({ name }, index) => name !== names[index] && names.includes(name));
    if (moved) return `${quote(moved.name)} has another place among the ${side}`;
  }
  return undefined;
}

function signatureDifference(original: Signature, converted: Signature): string | undefined {
  for (const side of SIDES) {
    const [before, after] = [original, converted].map((signature) =>
      (signature[side] ?? [])
        .map(
          ({ source, tensor }) =>
            `${quote(`${source.name}`)} for number ${signature.subgraph[side].indexOf(tensor) + 1}`,
        )
        .sort()
        .join(', '),
    );
    const names = ({ [side]: entries = [] }: Signature): string =>
      JSON.stringify(entries.map(({ source }) => source.name).sort());
    if (before !== after || names(original) !== names(converted))
      return `the signature ${quote(keyOf(original))} names its ${side} differently: ${before} against ${after}`;
  }
  return undefined;
}

/** A difference that a caller would meet whatever the models compute. */
export function interfaceDifference(models: Model[]): string | undefined {
  const [original, converted] = models;
  const [before, after] = models.map(({ signatures }) => signatures.map(keyOf).sort());
  if (JSON.stringify(before) !== JSON.stringify(after) || !original.subgraphs[0] !== !converted.subgraphs[0]) {
    const listed = (keys: string[]): string => keys.map(quote).join(', ') || 'none';
    return `the models have different signatures: ${listed(before)} against ${listed(after)}`;
  }
  const differences = [
    ...entryPoints(models).map((pair) => inputOutputDifference(pair, false) ?? movedName(pair)),
    ...original.signatures.map((signature) =>
      signatureDifference(
        signature,
        converted.signatures.find((other) => keyOf(other) === keyOf(signature)) as Signature,
      ),
    ),
  ];
  return differences.find(Boolean);
}
