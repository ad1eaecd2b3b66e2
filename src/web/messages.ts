/** What the page and its worker say to each other. Markup comes ready from the worker, with the model's text escaped. */
import type { Target } from '../targets.js';
import type { Choices, Download } from './controls.js';

export type Request =
  { kind: 'convert'; file: File; choices: Choices } | { kind: 'download'; target: Target; form: Download };

export interface Markup {
  verdict: string;
  cards: string;
  details: [Target, string][];
  /** The target whose details are shown first. */
  featured?: Target;
}

export type Reply =
  | { kind: 'progress'; text: string; share: number }
  | ({ kind: 'done'; text: string } & Markup)
  | { kind: 'file'; name: string; content: Blob }
  | { kind: 'error'; text: string };
