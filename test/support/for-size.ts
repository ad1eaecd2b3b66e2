import { convert as convertByDefault } from '../../src/index.js';
import { IMAGE } from './case-parts.js';
import { declared } from './net.js';

/** `convert`, preferring size unless told otherwise: a declared model is too small to pay under the default. */
export const convert: typeof convertByDefault = (bytes, options = {}) =>
  convertByDefault(bytes, { ...options, prefer: options.prefer ?? 'size' });

export const toLce = (bytes) => convert(bytes, { target: 'lce' });

/** Converts the model that `declare` builds on one input. */
export const convertDeclared = (target, declare, sizes = IMAGE) => convert(declared(sizes, declare), { target });
