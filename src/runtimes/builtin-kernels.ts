/** Looks builtin operators up in the tables of what each runtime runs. test/runtimes/probes writes and checks those. */
import type { ByKind, Kind } from '../graph/kinds.js';
import type { Model } from '../graph/model.js';
import type { Operator } from '../graph/operator.js';
import { lowestVersion } from '../graph/operator-versions.js';
import { formInWords, formsOf } from './forms.js';
import lce from './tables/lce.json' with { type: 'json' };
import litert from './tables/litert.json' with { type: 'json' };
import litertJs from './tables/litert-js.json' with { type: 'json' };
import tflite213 from './tables/tflite-2.13.json' with { type: 'json' };
import tflite214 from './tables/tflite-2.14.json' with { type: 'json' };
import tflm from './tables/tflm.json' with { type: 'json' };

/** The forms are separated by spaces. One that is in no list was not probed, and nothing is claimed of it. */
interface Kernel {
  /** The first and the last. Absent on a runtime that ignores versions. */
  versions?: number[];
  runs?: string;
  fails?: string;
  wrong?: string;
}

const TABLES = {
  litert,
  'litert-js': litertJs,
  'tflite-2.13': tflite213,
  'tflite-2.14': tflite214,
  lce,
  tflm,
} satisfies Record<string, ByKind<Kernel>>;

export type TableName = keyof typeof TABLES;
export type Verdict = 'runs' | 'fails' | 'wrong';

/** Something in a model that a runtime does not take. */
export interface Fault {
  verdict: 'fails' | 'wrong';
  /** Such as "TRANSPOSE of bool". It names the operator. */
  what: string;
}

function kernelOf(table: TableName, kind: Kind): Kernel | undefined {
  return (TABLES[table] as ByKind<Kernel>)[kind];
}

export function hasKernel(table: TableName, kind: Kind): boolean {
  return kernelOf(table, kind) !== undefined;
}

/** Undefined for an operator that the runtime lacks, and on a runtime that ignores versions. */
export function newestVersion(table: TableName, kind: Kind): number | undefined {
  return kernelOf(table, kind)?.versions?.[1];
}

function lists(list: string | undefined, form: string): boolean {
  const forms = list ?? '';
  for (let at = forms.indexOf(form); at >= 0; at = forms.indexOf(form, at + 1))
    if ((forms[at - 1] ?? ' ') === ' ' && (forms[at + form.length] ?? ' ') === ' ') return true;
  return false;
}

export function verdictOn(table: TableName, kind: Kind, form: string): Verdict | undefined {
  const kernel = kernelOf(table, kind);
  if (!kernel) return 'fails';
  if (lists(kernel.runs, form)) return 'runs';
  return lists(kernel.fails, form) ? 'fails' : lists(kernel.wrong, form) ? 'wrong' : undefined;
}

/** The version that the file has, or will have once it is written. */
export function versionOf(operator: Operator): number {
  return operator.code?.version ?? lowestVersion(operator);
}

export function codeFault(table: TableName, kind: Kind, version: number): Fault | undefined {
  const kernel = kernelOf(table, kind);
  if (!kernel) return { verdict: 'fails', what: kind };
  const [first, last] = kernel.versions ?? [version, version];
  return version >= first && version <= last ? undefined : { verdict: 'fails', what: `version ${version} of ${kind}` };
}

/** For a form that was not probed. */
function byAnalogy(table: TableName, kind: Kind, form: string): Verdict | undefined {
  const trait = /:.*/.exec(form)?.[0];
  const { runs = '', fails = '' } = kernelOf(table, kind) ?? {};
  // A trait that fails with every type that it was tried with.
  if (trait) return `${fails} `.includes(`${trait} `) && !`${runs} `.includes(`${trait} `) ? 'fails' : undefined;
  // A kernel is picked by the weights' type, whether or not they have a scale.
  if (form.includes('*i8') && verdictOn(table, kind, form.replace('*i8', '*q8')) === 'fails') return 'fails';
  if (table !== 'tflm') return undefined;
  // TFLite Micro reads a sparse constant as if it were dense, and an operand as if it had the output's type.
  if (form.includes('/sparse') || (/^(ADD|DIV|MUL|SUB)$/.test(kind) && form.includes('>'))) return 'wrong';
  const readsAnyType = /^(RESHAPE|SQUEEZE|SHAPE|IF|WHILE|REVERSE_V2)$/.test(kind);
  return !readsAnyType && /f16|f64|float|complex|string|variant|uint16|uint64|\/block/.test(form) ? 'fails' : undefined;
}

/** What is wrong with the operator's operands and options, whatever its version. */
export function formFault(table: TableName, operator: Operator, forms = formsOf(operator)): Fault | undefined {
  const { kind } = operator;
  if (!hasKernel(table, kind)) return { verdict: 'fails', what: kind };
  for (const form of forms) {
    const verdict = verdictOn(table, kind, form) ?? byAnalogy(table, kind, form);
    if (verdict === 'fails' || verdict === 'wrong') return { verdict, what: formInWords(kind, form) };
  }
  return undefined;
}

export function builtinFault(table: TableName, operator: Operator, forms = formsOf(operator)): Fault | undefined {
  return codeFault(table, operator.kind, versionOf(operator)) ?? formFault(table, operator, forms);
}

/**
 * What LiteRT gets wrong about the operator's types themselves. No conversion brings that about: it is the input's own
 * fault, and what the input computes on LiteRT.
 */
export function inherentFault(operator: Operator): Fault | undefined {
  const fault = operator.isCustom ? undefined : formFault('litert', operator, formsOf(operator).slice(0, 1));
  return fault?.verdict === 'wrong' ? fault : undefined;
}

/** Whether a rewrite should do without the operator. On LiteRT, the result is to compute what the input does there. */
export function needsRepair(table: TableName, operator: Operator): boolean {
  if (operator.isCustom || operator.kind.startsWith('internal:') || !formFault(table, operator)) return false;
  return table !== 'litert' || !inherentFault(operator);
}

/** One way in which a model uses a builtin: the first operator that does so, and all of them. */
export interface Use {
  operator: Operator;
  forms: string[];
  all: Operator[];
}

export function distinctUses(model: Model): Use[] {
  const uses = new Map<string, Use>();
  for (const operator of model.operators) {
    if (operator.isCustom) continue;
    const forms = formsOf(operator);
    const key = `${operator.kind} ${versionOf(operator)} ${forms}`;
    const use = uses.get(key) ?? { operator, forms, all: [] };
    use.all.push(operator);
    uses.set(key, use);
  }
  return [...uses.values()];
}
