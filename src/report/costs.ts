/** The size, the time and the RAM of a model before and after, with which every report opens. */
import type { BeforeAndAfter, Report } from '../results/report.js';
import { formatBytes } from '../wording.js';
import { type Entry, each } from './layout.js';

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

export type Sizes = Pick<Report, 'bytesBefore' | 'bytesAfter'>;

/** Such as "15.3× smaller". Undefined for a change too small to show. */
export function ratio({ bytesBefore, bytesAfter }: Sizes): string | undefined {
  const times = Math.max(bytesBefore / bytesAfter, bytesAfter / bytesBefore).toFixed(1);
  return times === '1.0' ? undefined : `${times}× ${bytesAfter < bytesBefore ? 'smaller' : 'larger'}`;
}

export function sizeChange(sizes: Sizes): string {
  const change = ratio(sizes);
  return `${formatBytes(sizes.bytesBefore)} → ${formatBytes(sizes.bytesAfter)}${change ? ` (${change})` : ''}`;
}

export function costs({ time, memory, speed, unchanged, firmware }: Report): Entry[] {
  const change = ({ before, after }: BeforeAndAfter, format: (value: number) => string): string =>
    unchanged ? format(after) : `${format(before)} → ${format(after)}`;
  const taken =
    time.unit === 'seconds'
      ? `${change(time, formatSeconds)}, estimated for one desktop core`
      : `${change(time, formatCount)} instructions, estimated for a Cortex-M4`;
  return [
    ...each('Time', [taken, !unchanged && speed]),
    [
      'RAM',
      firmware ? `${change(memory, formatBytes)} of tensor arena` : `${change(memory, formatRoughBytes)}, estimated`,
    ],
  ];
}
