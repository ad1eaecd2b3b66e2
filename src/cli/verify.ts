import { invalidOption } from '../errors.js';
import { aboutFile } from '../files/read.js';
import { toJson } from '../report/escape.js';
import { verificationText } from '../report/verification-text.js';
import { EXIT } from './exit-codes.js';
import { readNamedModel, STREAM } from './streams.js';
import { print, progress, screen } from './terminal.js';

/** A path stays one, so that an error names the file. */
function pathOrBytes(name: string): string | Promise<Uint8Array> {
  return name === STREAM ? aboutFile('stdin', () => readNamedModel(name)) : name;
}

export async function verifyCommand(
  original: string,
  converted: string,
  flags: { input?: string[]; json?: boolean },
): Promise<number> {
  if (original === STREAM && converted === STREAM) throw invalidOption('Only one of the models can come from stdin.');
  progress('Loading LiteRT.js');
  const { verify } = await import('../verify/verify.js');
  const onProgress = (done: number, total: number): void => progress(`Verifying: input ${done + 1} of ${total}`);
  const before = await pathOrBytes(original);
  const after = await pathOrBytes(converted);
  const verification = await verify(before, after, { inputs: flags.input, onProgress });
  print(`${flags.json ? toJson(verification) : verificationText(verification, screen())}\n`);
  return verification.passed ? EXIT.done : EXIT.failed;
}
