/** Why a graph that has a rewrite's pattern is left alone: a few words about the operator, in lower case. */
export type Refusal = string;

/** What a pattern found, for a caller that has no use for the reason why it found nothing. */
export function unlessRefused<Match extends object>(found: Match | Refusal | undefined): Match | undefined {
  return typeof found === 'string' ? undefined : found;
}
