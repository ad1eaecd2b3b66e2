/** The time and the RAM of a model before and after, with which every report opens. */
import type { BeforeAndAfter, Report } from '../results/report.js';
import { formatBytes } from '../wording.js';
import type { Entry } from './layout.js';

/** To two digits, since it is an estimate. */
function inUnits(value: number, units: [size: number, name: string][]): string {
  const rounded = Number(value.toPrecision(2));
  const [size, name] = units.find(([size]) => rounded >= size) ?? units[units.length - 1];
  return `${Number((rounded / size).toPrecision(2))} ${name}`;
}

export function formatSeconds(seconds: number): string {
  return inUnits(seconds, [
    [1, 's'],
    [1e-3, 'ms'],
    [1e-6, 'µs'],
  ]);
}

function formatCount(count: number): string {
  return inUnits(count, [
    [1e9, 'billion'],
    [1e6, 'million'],
    [1e3, 'thousand'],
  ]);
}

export function formatRoughBytes(bytes: number): string {
  return formatBytes(Number(bytes.toPrecision(2)));
}

function change({ before, after }: BeforeAndAfter, format: (value: number) => string): string {
  return `${format(before)} → ${format(after)}`;
}

export function costs({ time, memory, speed, unchanged, firmware }: Report): Entry[] {
  const taken =
    time.unit === 'seconds'
      ? `${change(time, formatSeconds)} on one desktop core`
      : `${change(time, formatCount)} instructions`;
  return [
    ['Time', unchanged ? `${taken} (an estimate)` : `${taken}: ${speed}`],
    ['RAM', firmware ? `${change(memory, formatBytes)} of arena` : `${change(memory, formatRoughBytes)} (an estimate)`],
  ];
}
