import { conversionText } from '../report/conversion-text.js';
import { problems } from '../report/facts.js';
import { isConverted, type Mode, type Outcome } from '../report/outcome.js';
import { complain, print, printError, STDERR, STDOUT, screen } from './terminal.js';

interface Manner {
  mode: Mode;
  json?: boolean;
  /** By the model itself, so that the text goes to stderr. */
  isStdoutTaken: boolean;
  isFirst: boolean;
}

export function printOutcome(outcome: Outcome, { mode, json, isStdoutTaken, isFirst }: Manner): void {
  if (!json && isConverted(outcome) && !outcome.error) {
    const text = conversionText(outcome, mode, screen(isStdoutTaken ? STDERR : STDOUT));
    (isStdoutTaken ? printError : print)(`${isFirst ? '' : '\n'}${text}\n`);
  }
  for (const [label, text] of problems(outcome)) complain(label, `${outcome.input}: ${text}`);
}
