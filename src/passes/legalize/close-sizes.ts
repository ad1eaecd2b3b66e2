import type { Conversion } from '../conversion.js';

/** After a rewrite that holds the stated sizes, the file must no longer offer others to a runtime that can resize. */
export function closeSizes({ model, notes }: Conversion): void {
  const open = model.tensors.filter(({ isStatic }) => !isStatic);
  for (const tensor of open) tensor.signature = undefined;
  if (open.length > 0) notes.add('The model now takes only the batch size in the shape of its input.');
}
