import { hasText } from '../format/text.js';

export type FileKind =
  | 'a TFLite model'
  | 'a NumPy array'
  | 'a zip archive'
  | 'an image'
  | 'a sound file'
  | 'an HDF5 file'
  | 'a PDF document';

const SIGNATURES: [kind: FileKind, position: number, signature: string][] = [
  ['a TFLite model', 4, 'TFL3'],
  ['a NumPy array', 0, '\x93NUMPY'],
  ['a zip archive', 0, 'PK\x03\x04'],
  ['an image', 0, '\x89PNG\r\n'],
  ['an image', 0, '\xff\xd8\xff'],
  ['an image', 0, 'GIF8'],
  ['an image', 0, 'II*\0'],
  ['an image', 0, 'MM\0*'],
  ['an image', 8, 'WEBP'],
  ['an image', 4, 'ftypheic'],
  ['an image', 4, 'ftypavif'],
  ['a sound file', 8, 'WAVE'],
  ['an HDF5 file', 0, '\x89HDF\r\n'],
  ['a PDF document', 0, '%PDF-'],
];

/** What a file is, where its first 16 bytes leave no doubt. */
export function fileKind(bytes: Uint8Array): FileKind | undefined {
  if (hasText(bytes, 0, 'BM') && hasText(bytes, 6, '\0\0\0\0')) return 'an image';
  return SIGNATURES.find(([, position, signature]) => hasText(bytes, position, signature))?.[0];
}
