/** The bytes as `xxd -i model.tflite` writes them. */
export function xxd(bytes) {
  const rows = Buffer.from(bytes)
    .toString('hex')
    .match(/.{1,24}/g)
    .map((row) => `  ${row.replace(/../g, '0x$&, ').slice(0, -2)}`);
  return `unsigned char model_tflite[] = {\n${rows.join(',\n')}\n};\nunsigned int model_tflite_len = ${bytes.length};\n`;
}
