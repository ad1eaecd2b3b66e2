/** Writes our operators as C initializers of `StatedNode`, which test/runtimes/micro/stated_node.h declares. */
const KINDS = {
  LceQuantize: 'XNOR_QUANTIZE',
  LceDequantize: 'XNOR_DEQUANTIZE',
  LceBconv2d: 'XNOR_BCONV',
  LceBMaxPool2d: 'XNOR_MAX_POOL',
  BitpackLayer: 'STATED_LOWBIT',
};

function tensorOf(tensor) {
  if (!tensor) return '{{XNOR_ABSENT, 0, NULL, 0, 0}, 0, NULL}';
  const { type, shape, affine, denseBytes, data } = tensor;
  // Words keep the data aligned.
  const words = data && new Uint32Array(Math.ceil(data.length / 4));
  if (words) new Uint8Array(words.buffer).set(data);
  const described = `XNOR_${type}, ${shape.length}, (const int[]){${shape}}, ${affine?.scale ?? 0}, ${affine?.zeroPoint ?? 0}`;
  return `{{${described}}, ${denseBytes}, ${words ? `(const uint32_t[]){${words}}` : 'NULL'}}`;
}

export const isOurs = ({ name }) => name in KINDS;

export function cNodes(operators) {
  const nodes = operators.map(({ name, inputs, output, fields: { customOptions = [0] } }) => {
    const options = `(const uint8_t[]){${customOptions}}, ${customOptions.length}`;
    return `{${KINDS[name]}, {${inputs.map(tensorOf)}}, ${tensorOf(output)}, ${options}},\n`;
  });
  return nodes.join('');
}
