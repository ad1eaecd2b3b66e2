import { BUILTIN_OPERATORS } from '../../../src/format/tflite-tables.js';

/** The version that TensorFlow's converter gives to forms that no rewrite creates. */
function converterVersion({ kind, inputs: [input, filter], options }) {
  if (kind === 'BROADCAST_TO') return 2;
  if (!['INT8', 'INT4'].includes(filter?.type)) return undefined;
  const [isHybrid, isPerChannel] = [input.type === 'FLOAT32', filter.quantization.scale.length > 1];
  if (kind === 'FULLY_CONNECTED') {
    if (input.type === 'INT16') return 7;
    if (isHybrid && isPerChannel) return 12;
    if (filter.type === 'INT4') return 10;
    return options.asymmetricQuantizeInputs ? 9 : undefined;
  }
  if (kind === 'BATCH_MATMUL') return options.asymmetricQuantizeInputs ? 4 : 2;
  if (kind === 'EMBEDDING_LOOKUP') return 3;
  const hybridVersion = { CONV_2D: isPerChannel ? 5 : 2, DEPTHWISE_CONV_2D: 6 }[kind];
  return hybridVersion && (isHybrid ? hybridVersion : { INT8: 3, INT16: kind === 'CONV_2D' ? 4 : 5 }[input.type]);
}

export function stateVersions(model) {
  for (const operator of model.operators) {
    const [version, builtinCode] = [converterVersion(operator), BUILTIN_OPERATORS.indexOf(operator.kind)];
    if (version) operator.code = { builtinCode, deprecatedBuiltinCode: Math.min(builtinCode, 127), version };
  }
}
