/** What the page and its worker say to each other. Markup comes ready from the worker, with the model's text escaped. */
import type { ConvertOptions } from '../options.js';
import type { Target } from '../targets.js';

export type Choices = Pick<ConvertOptions<string>, 'snap' | 'strip' | 'prefer' | 'maxArena'>;

export type Request =
  { kind: 'convert'; file: File; choices: Choices } | { kind: 'download'; target: Target; extension: string };

export type Reply =
  | { kind: 'progress'; text: string; share: number }
  | { kind: 'card'; html: string }
  | { kind: 'done'; text: string; tensors: [Target, string][] }
  | { kind: 'file'; name: string; content: Blob }
  | { kind: 'error'; text: string };
