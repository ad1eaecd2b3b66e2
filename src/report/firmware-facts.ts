/** What a report says about the firmware that a result for TFLite Micro needs. */
import type { Firmware, Kernels } from '../results/firmware.js';
import { plural } from '../wording.js';
import { type Entry, each, shortNames } from './layout.js';

const KERNEL_NAMES: Record<Kernels, string> = {
  reference: 'the reference kernels',
  'cmsis-nn': 'CMSIS-NN',
  'esp-nn': 'ESP-NN',
};

const COPIES_WITH_DECODE =
  'a TFLite Micro that has TFLM_DECODE: from October 2025 on, esp-tflite-micro 1.3.5 or Zephyr 4.4. ' +
  'The libraries for Arduino and the Raspberry Pi Pico lack it.';

/** In exact bytes, since the figure is copied into the firmware or into a flag. */
function arenaLines({
  arenaBytes,
  kernels,
  arenaBytesByKernels,
  largestLayer,
  sliced,
}: Firmware): (string | false | undefined)[] {
  const others = (Object.keys(KERNEL_NAMES) as Kernels[])
    .filter((name) => name !== kernels)
    .map((name) => `${arenaBytesByKernels[name]} with ${KERNEL_NAMES[name]}`);
  return [
    `${arenaBytes} bytes with ${KERNEL_NAMES[kernels]}, ${others.join(', ')}; choose with --kernels`,
    largestLayer?.name && `its peak is at ${shortNames([largestLayer.name])[0]}`,
    sliced.length > 0 &&
      `to make it smaller, ${plural(sliced.length, 'layer')} ${sliced.length === 1 ? 'is' : 'are'} computed in slices`,
  ];
}

export function firmwareFacts(firmware: Firmware): Entry[] {
  const { register, files } = firmware;
  const isWholeCall = (call: string): boolean => call.includes('(');
  const sources = files.map((path) => path.replace('runtime/', '')).join(', ');
  return [
    ...each('Arena', arenaLines(firmware)),
    ...each('Add files', [sources && `from runtime/ of this package: ${sources}`]),
    ...each('Register', [register.filter((call) => !isWholeCall(call)).join(', '), ...register.filter(isWholeCall)]),
    ...each('Needs', [register.includes('AddDecode') && COPIES_WITH_DECODE]),
  ];
}
