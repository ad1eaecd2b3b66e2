import { convert as convertByDefault } from '../../src/index.js';

/** `convert`, preferring size unless told otherwise: a declared model is too small to pay under the default. */
export const convert: typeof convertByDefault = (bytes, options = {}) =>
  convertByDefault(bytes, { ...options, prefer: options.prefer ?? 'size' });
