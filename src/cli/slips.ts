/** Arguments that are easy to mistype, caught before anything is written. */
import { extname } from 'node:path';
import leven from 'leven';
import { invalidOption, quote } from '../errors.js';
import { statOrNothing } from '../files/write.js';

const COMMANDS = ['convert', 'inspect', 'unpack', 'verify', 'help'];
const MAX_TYPOS = 2;

/** What other tools call our commands. */
const SYNONYMS = new Map([
  ['pack', 'convert'],
  ['compress', 'convert'],
  ['info', 'inspect'],
  ['show', 'inspect'],
  ['decompress', 'unpack'],
  ['check', 'verify'],
  ['compare', 'verify'],
  ['diff', 'verify'],
  ['validate', 'verify'],
]);

function commandLike(word: string): string | undefined {
  const typed = word.toLowerCase();
  const isNear = (command: string): boolean => leven(typed, command) <= Math.min(MAX_TYPOS, command.length / 2);
  return SYNONYMS.get(typed) ?? COMMANDS.find(isNear);
}

/** Taken for a missing model, a mistyped command would have the models after it converted, and their outputs replaced. */
export function checkNoMistypedCommand(models: string[]): void {
  for (const [index, word] of models.entries()) {
    if (!/^[a-z][a-z-]*$/i.test(word) || statOrNothing(word)) continue;
    const command = commandLike(word);
    const opening = `${quote(word)} is no file or folder`;
    if (command === word) throw invalidOption(`${opening}. The command comes first: "tflite-bitpack ${word} ...".`);
    if (command) throw invalidOption(`${opening}, and no command. Did you mean "${command}"?`);
    if (index === 0 && models.length > 1)
      throw invalidOption(`${opening}, and no command. The commands are ${COMMANDS.join(', ')}.`);
  }
}

/** A shell turns `--input *.npy` into one flag and many words, which would pass for models. */
export function withEachInputFlagged(args: string[]): string[] {
  let extension = '';
  return args.flatMap((argument, index) => {
    const follows = /^\.(npy|npz|csv|tsv|json|txt|raw|png|jpe?g)$/i.test(extension) && extname(argument) === extension;
    const isMore = follows && !argument.startsWith('-');
    if (!isMore) extension = args[index - 1] === '--input' ? extname(argument) : '';
    return isMore ? ['--input', argument] : argument;
  });
}
