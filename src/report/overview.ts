/** What a run over several models says first: which passed, and why the others did not. */
import { formatBytes } from '../wording.js';
import { ratio } from './costs.js';
import { hasFailed, isConverted, type Outcome } from './outcome.js';

export const OVERVIEW_COLUMNS = ['result', 'model', 'before', 'after', 'change', 'remark'];

export interface OverviewRow {
  passed: boolean;
  model: string;
  /** Before, after and the change. */
  figures: string[];
  remark: string;
}

export function tally(outcomes: Outcome[]): string {
  const failed = outcomes.filter(hasFailed).length;
  return failed === 0 ? `All ${outcomes.length} models passed` : `${failed} of ${outcomes.length} models failed`;
}

export function overviewRow(outcome: Outcome): OverviewRow {
  const row = { passed: !hasFailed(outcome), model: outcome.input };
  if (!isConverted(outcome)) return { ...row, figures: ['', '', ''], remark: outcome.error.message };
  const { bytesBefore, bytesAfter, error, failedGates, unchanged, warnings } = outcome;
  return {
    ...row,
    figures: [formatBytes(bytesBefore), formatBytes(bytesAfter), ratio(outcome) ?? ''],
    remark: error?.message ?? failedGates[0] ?? unchanged ?? (warnings.length > 0 ? 'has warnings' : ''),
  };
}
