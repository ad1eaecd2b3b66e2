/** What the help says beyond its list of options. It fits 80 columns. */
import { wrapped } from '../report/layout.js';
import { TARGET_NAMES, targetNamed } from '../targets.js';

function examples(lines: [comment: string, args: string][]): string {
  return `\nExamples:\n${lines.map(([comment, args]) => `  # ${comment}\n  tflite-bitpack ${args}`).join('\n')}`;
}

function targets(): string {
  const entries = [
    ['auto', 'portable, unless the model has operators that only another target runs'],
    ...TARGET_NAMES.map((name) => [name, targetNamed(name).summary]),
  ];
  return `\nTargets:\n${entries.flatMap(([name, text]) => wrapped(`  ${name.padEnd(13)}`, text, 80)).join('\n')}`;
}

export function convertHelp(): string {
  return [
    targets(),
    examples([
      ['Write model.packed.tflite, if it computes the same', 'model.tflite --verify'],
      ['A network from PyTorch or QKeras, as small as it gets', 'model.tflite --snap --strip'],
      ['A C array for a microcontroller', 'model.tflite --target tflm --max-arena 64kB -o model.h'],
      ['Every model in a folder, with a report', 'models -o packed --report report.html'],
    ]),
    '\nExit codes: 0 done, 1 a requirement was not met, 2 wrong usage,\n3 bad model, 4 the output cannot be written.',
  ].join('\n');
}

export function inspectHelp(): string {
  return examples([
    ['The largest tensors, and what packing would save', 'inspect model.tflite'],
    ["One tensor's values", 'inspect model.packed.tflite --tensor dense/MatMul'],
  ]);
}

export function unpackHelp(): string {
  return examples([
    ['An ordinary model again, for a GPU delegate or another tool', 'unpack model.packed.tflite -o plain.tflite'],
  ]);
}

export function verifyHelp(): string {
  return examples([
    ['On random inputs', 'verify model.tflite model.packed.tflite'],
    ['On your own', 'verify model.tflite model.packed.tflite --input samples.npy'],
  ]);
}
