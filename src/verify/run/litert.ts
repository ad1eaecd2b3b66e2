/** LiteRT.js under Node. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compileFunction } from 'node:vm';
import type * as LiteRt from '@litertjs/core';
import { importModule } from './import-module.js';

export type Values = Float32Array | Int32Array;

export interface Session {
  /** Inputs and outputs are flat, and go by their names in the model's signature. */
  run(inputs: Record<string, Values>): Promise<Record<string, Values>>;
  close(): void;
}

/** Its WebAssembly memory cannot grow further. */
export const MEMORY_BYTES = 2 ** 31;

/** Says nothing about the model that was being run. */
export class OutOfMemoryError extends Error {}

/** Whether LiteRT.js or Node could not allocate. */
export function isOutOfMemory(error: unknown): boolean {
  return error instanceof OutOfMemoryError || (error instanceof RangeError && /allocation failed/.test(error.message));
}

const requireHere = createRequire(import.meta.url);
let loading: Promise<typeof LiteRt> | undefined;
let instances = 0;
/** The runtime's log, which holds the cause when it fails. */
let log: string[] = [];

/** The package expects a web worker, which it has for as long as it loads. */
async function load(): Promise<typeof LiteRt> {
  let entry: string;
  try {
    entry = requireHere.resolve('@litertjs/core');
  } catch {
    throw new Error('the optional dependency @litertjs/core is missing; run "npm install --save-dev @litertjs/core"');
  }
  const folder = join(dirname(entry), '..', 'wasm');
  const keep = (line: string): void => void log.push(line);
  const worker: Record<string, unknown> = { Module: { print: keep, printErr: keep } };
  const importScripts = (path: string): void => {
    const module = { exports: {} };
    compileFunction(readFileSync(path, 'utf8'), ['module', 'exports', 'require', '__dirname', '__filename'])(
      module,
      module.exports,
      requireHere,
      folder,
      path,
    );
    worker.ModuleFactory = module.exports;
  };
  // Without an adapter to ask for a GPU, it prints a stack trace.
  const navigator = {
    gpu: { requestAdapter: async () => ({ features: new Set(), limits: {}, requestDevice: async () => null }) },
  };
  const globals = Object.entries({ self: worker, importScripts, navigator });
  const before = globals.map(([name]) => Object.getOwnPropertyDescriptor(globalThis, name));
  // The query gives a module of our own, which neither a trap nor the program's own use of LiteRT.js has touched.
  const litert = await importModule<typeof LiteRt>(`${pathToFileURL(entry)}?instance=${++instances}`);
  for (const [name, value] of globals)
    Object.defineProperty(globalThis, name, { value, configurable: true, writable: true });
  try {
    await litert.loadLiteRt(`${folder}/`);
    return litert;
  } finally {
    for (const [index, [name]] of globals.entries()) {
      const descriptor = before[index];
      if (descriptor) Object.defineProperty(globalThis, name, descriptor);
      else Reflect.deleteProperty(globalThis, name);
    }
  }
}

async function explained<Value>(work: () => Promise<Value>): Promise<Value> {
  log = [];
  try {
    return await work();
  } catch (error) {
    if (isOutOfMemory(error)) throw error;
    // After a trap the module's memory cannot be trusted, so the next model gets a new one.
    if (error instanceof WebAssembly.RuntimeError) loading = undefined;
    const cause = log.find((line) => line.startsWith('ERROR')) ?? (error as Error).message ?? String(error);
    const words = cause.replace(/(└\s*)?ERROR:\s*(\[.*?\])?/g, '').replace(/\s+/g, ' ');
    throw new Error(words.replace(/^ |[. ]+$/g, '') || 'LiteRT.js gives no reason');
  }
}

export async function openSession(model: Uint8Array): Promise<Session> {
  loading ??= load();
  const loaded = loading;
  const litert = await loaded;
  const compiled = await explained(() => litert.loadAndCompile(model, { accelerator: 'wasm' }));
  const run: Session['run'] = async (inputs) => {
    const tensors = Object.entries(inputs).map(
      ([name, values]) => [name, new litert.Tensor(values as LiteRt.TypedArray, [values.length])] as const,
    );
    try {
      const outputs = Object.entries(await compiled.run(Object.fromEntries(tensors)));
      // A run that fails only says so in the log, and returns whatever was in memory.
      const hasFailed = log.some((line) => line.startsWith('ERROR'));
      const values = outputs.map(([name, tensor]) => [name, tensor.toTypedArray()]);
      for (const [, tensor] of outputs) tensor.delete();
      if (hasFailed) throw new Error('the run failed');
      return Object.fromEntries(values);
    } finally {
      for (const [, tensor] of tensors) tensor.delete();
    }
  };
  const close = (): void => {
    if (loading === loaded) compiled.delete();
  };
  return { run: (inputs) => explained(() => run(inputs)), close };
}
