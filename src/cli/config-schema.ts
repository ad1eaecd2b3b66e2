/** The keys of a config file. Imported only by a run that has one, since zod is slow to set up. */
import * as z from 'zod';
import { KERNEL_CHOICES, PREFERENCES, TARGET_CHOICES } from '../options.js';

const globs = z.array(z.string().min(1));

const size = z.union([z.string(), z.int().positive()], 'expected a number of bytes, or a size such as "64kB"');

const CONFIG = z
  .strictObject({
    $schema: z.string(),
    models: z.array(z.string().min(1)).describe('Files, folders or globs to convert when the command names none.'),
    output: z.string().min(1).describe('The file or folder to write to.'),
    target: z.enum(TARGET_CHOICES).describe('Where the result runs.'),
    include: globs.describe('Pack only the weights whose names match one of these globs.'),
    exclude: globs.describe('Leave the weights whose names match one of these globs.'),
    packed: z
      .record(z.string(), z.int().positive())
      .describe('Integer tensors that hold bits, each with the bits in a row.'),
    snap: z.boolean().describe('Round weights that differ from a few levels only by float error.'),
    strip: z.boolean().describe('Drop tensor names and debug data that nothing needs at run time.'),
    prefer: z.enum(PREFERENCES).describe('What to favour where size and speed conflict. The default is balanced.'),
    maxArena: size.describe('On TFLite Micro: shape the model to fit this arena, such as "64kB", or fail.'),
    kernels: z
      .enum(KERNEL_CHOICES)
      .describe('On TFLite Micro: the kernel library to size the arena for. The default is reference.'),
    dryRun: z.boolean().describe('Write no model.'),
    verify: z.boolean().describe('Compare before and after on LiteRT.js, and write only what passes.'),
    input: z.union([z.string().min(1), globs]).describe('Files, folders or globs of arrays for verify to run on.'),
    report: z.string().min(1).describe('An .html or .md file to write a report to.'),
    json: z.boolean().describe('Print JSON.'),
    maxSize: size.describe('Fail if a result is larger: bytes, or a size such as "4.5MB".'),
    strict: z.boolean().describe('Fail if a low-bit tensor was not packed, or nothing was packed.'),
    check: z.boolean().describe('Write nothing, and fail unless the output on disk is what would be written.'),
    author: z.string().describe('Stored in the metadata.'),
    comment: z.string().describe('Stored in the metadata.'),
    timestamp: z.string().describe('ISO 8601; stored in the metadata.'),
  })
  .partial()
  .meta({
    title: 'tflite-bitpack configuration',
    description: "Paths count from this file's folder. Flags win over it.",
  });

export type Config = z.infer<typeof CONFIG>;

export function checkConfig(value: unknown): { config: Config } | { problems: string[] } {
  const result = CONFIG.safeParse(value);
  if (result.success) return { config: result.data };
  const known = Object.keys(CONFIG.shape).slice(1).join(', ');
  const problems = result.error.issues.map((issue) =>
    issue.code === 'unrecognized_keys'
      ? `unknown key ${issue.keys.map((key) => JSON.stringify(key)).join(', ')} (the keys are ${known})`
      : `${issue.path.join('.') || 'the top level'}: ${issue.message}`,
  );
  return { problems };
}

/** What schema/config.schema.json holds. */
export function configJsonSchema(): unknown {
  return z.toJSONSchema(CONFIG);
}
