import type { Scope } from '../conversion.js';

/**
 * Words that are an input or an output stay, but an unpacked file is no longer one of ours. Only declared bits keep
 * theirs.
 *
 *     words, labelled    becomes    words
 */
export function dropLabels({ subgraph }: Scope): void {
  for (const tensor of subgraph.tensors) if (tensor.label?.meaning !== 'opaque') tensor.label = undefined;
}
