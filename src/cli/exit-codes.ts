export const EXIT = { done: 0, failed: 1, usage: 2, model: 3, output: 4 } as const;

/** By name and not by class: see load-extras.ts. */
export function exitCodeOf(error: unknown): number {
  const { name } = Object(error) as Error;
  if (name === 'UsageError') return EXIT.usage;
  return name === 'OutputError' ? EXIT.output : EXIT.model;
}
