/** What a report says about the firmware that a result for TFLite Micro needs. */
import type { Firmware, Kernels } from '../results/firmware.js';
import { formatBytes, plural } from '../wording.js';
import { type Entry, endOf } from './layout.js';

const KERNEL_NAMES: Record<Kernels, string> = {
  reference: 'the reference kernels',
  'cmsis-nn': 'CMSIS-NN',
  'esp-nn': 'ESP-NN',
};

const COPIES_WITH_DECODE =
  'TFLM_DECODE is in TFLite Micro since October 2025, in esp-tflite-micro from 1.3.5 and in Zephyr 4.4. ' +
  "Arduino's libraries and the Raspberry Pi Pico's lack it.";

/** Exact, since it is copied into the firmware or into a flag. */
function exactBytes(bytes: number): string {
  return `${bytes} bytes${bytes < 10_000 ? '' : ` (${formatBytes(bytes)})`}`;
}

function arenaLines({ arenaBytes, kernels, arenaBytesByKernels, largestLayer, sliced }: Firmware): string[] {
  const peak = largestLayer ? `, with its peak at ${endOf(largestLayer.name)}` : '';
  const others = (Object.keys(KERNEL_NAMES) as Kernels[])
    .filter((name) => name !== kernels)
    .map((name) => `${arenaBytesByKernels[name]} with ${KERNEL_NAMES[name]}`);
  return [
    exactBytes(arenaBytes) + peak,
    `that is with ${KERNEL_NAMES[kernels]}; ${others.join(', and ')} (--kernels)`,
    ...(sliced.length > 0 ? [`${plural(sliced.length, 'layer')} sliced to save arena`] : []),
  ];
}

export function firmwareFacts(firmware: Firmware): Entry[] {
  const { register, files } = firmware;
  const isWholeCall = (call: string): boolean => call.includes('(');
  const lines = {
    Arena: arenaLines(firmware),
    'Add files': files.length > 0 ? [`${files.join(', ')}, from this package`] : [],
    Register: [register.filter((call) => !isWholeCall(call)).join(', '), ...register.filter(isWholeCall)],
    Needs: register.includes('AddDecode') ? [COPIES_WITH_DECODE] : [],
  };
  return Object.entries(lines).flatMap(([label, texts]) => texts.filter(Boolean).map((text): Entry => [label, text]));
}
