import { toJson } from '../report/escape.js';
import { verificationText } from '../report/text.js';
import { EXIT } from './exit-codes.js';
import { print, progress, style } from './terminal.js';

export async function verifyCommand(
  original: string,
  converted: string,
  flags: { input?: string[]; json?: boolean },
): Promise<number> {
  progress('Loading LiteRT.js');
  const { verify } = await import('../verify/verify.js');
  const onProgress = (done: number, total: number): void => progress(`Verifying: input ${done + 1} of ${total}`);
  const verification = await verify(original, converted, { inputs: flags.input, onProgress });
  print(`${flags.json ? toJson(verification) : verificationText(verification, await style())}\n`);
  return verification.passed ? EXIT.done : EXIT.failed;
}
