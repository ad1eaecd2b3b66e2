function record(signature, length, fields) {
  const bytes = Buffer.alloc(length);
  bytes.write(signature, 'latin1');
  for (const [position, value] of Object.entries(fields)) bytes.writeUInt16LE(value % 65536, Number(position));
  return bytes;
}

/** The model with one stored file appended. Offsets count from the start of the file, or of the archive. */
export function withZip(model, offsets = 'absolute') {
  const [name, text] = [Buffer.from('labels.txt'), Buffer.from('zero\none\n')];
  const base = offsets === 'absolute' ? model.length : 0;
  const wide = (position, value) => ({ [position]: value, [position + 2]: value >>> 16 });
  const local = Buffer.concat([
    record('PK\x03\x04', 30, { 18: text.length, 22: text.length, 26: name.length }),
    name,
    text,
  ]);
  const entry = Buffer.concat([
    record('PK\x01\x02', 46, { 20: text.length, 24: text.length, 28: name.length, ...wide(42, base) }),
    name,
  ]);
  const end = record('PK\x05\x06', 22, { 8: 1, 10: 1, 12: entry.length, ...wide(16, base + local.length) });
  return Buffer.concat([model, local, entry, end]);
}
