// The kernels as an Arduino library. Older Arduino tools compile .cpp and skip .cc, so the glue is renamed.
import { readdirSync, readFileSync } from 'node:fs';
import { strToU8, zipSync } from 'fflate';

export const kernelSources = () => readdirSync('runtime').filter((file) => /\.(h|c|cc)$/.test(file));

export function buildArduinoLibrary() {
  const { name, version, description } = JSON.parse(readFileSync('runtime/library.json', 'utf8'));
  const sources = kernelSources();
  const headers = sources.filter((file) => file.endsWith('_tflm.h'));
  const properties = {
    name,
    version,
    author: 'The tflite-bitpack authors',
    maintainer: 'The tflite-bitpack authors',
    sentence: description,
    paragraph: 'Include it after the header of your TensorFlow Lite library.',
    category: 'Data Processing',
    url: '',
    architectures: '*',
    includes: headers.join(','),
    // From an archive, the linker takes only the operators that a sketch registers.
    dot_a_linkage: true,
  };
  const lines = Object.entries(properties).map(([key, value]) => `${key}=${value}\n`);
  const files = {
    'library.properties': strToU8(lines.join('')),
    LICENSE: readFileSync('LICENSE'),
    src: Object.fromEntries(sources.map((file) => [file.replace(/\.cc$/, '.cpp'), readFileSync(`runtime/${file}`)])),
  };
  return zipSync({ [name]: files });
}
