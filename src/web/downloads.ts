/** A result in each form that the page offers. */
import { strToU8, zipSync } from 'fflate';
import { toCArray } from '../files/c-array.js';
import type { Result } from '../results/report.js';
import type { Download } from './controls.js';

/** The build puts these in: the licence and the kernels' sources by their paths in the package, and an archive. */
declare const PACKAGE_FILES: Record<string, string>;
declare const ARDUINO_LIBRARY_BASE64: string;

/** `stem` is the file's name without an extension. */
export function downloadOf(form: Download, stem: string, { bytes, report }: Result): { name: string; content: Blob } {
  const file = (name: string, content: Uint8Array): { name: string; content: Blob } => ({
    name,
    content: new Blob([content as Uint8Array<ArrayBuffer>]),
  });
  const header = `${stem}.h`;
  switch (form) {
    case 'model':
      return file(`${stem}.tflite`, bytes);
    case 'array':
      return file(header, toCArray(bytes, header, report.firmware));
    case 'sources': {
      const paths = [...(report.firmware?.files ?? []), 'LICENSE'];
      const sources = Object.fromEntries(
        paths.map((path) => [path.replace('runtime/', ''), strToU8(PACKAGE_FILES[path])]),
      );
      return file(`${stem}.zip`, zipSync({ [header]: toCArray(bytes, header, report.firmware), ...sources }));
    }
    case 'arduino':
      return file('tflite-bitpack-arduino.zip', strToU8(atob(ARDUINO_LIBRARY_BASE64), true));
  }
}
