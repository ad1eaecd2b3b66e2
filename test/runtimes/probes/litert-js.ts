import { readModel, writeModel } from '../../../src/index.js';
import { openSession } from '../../../src/verify/run/litert.js';

/** LiteRT.js takes inputs and outputs by their names in a signature. */
function withSignature(bytes) {
  const model = readModel(bytes);
  const [subgraph] = model.subgraphs;
  const named = (tensors, role) => tensors.map((tensor, index) => ({ source: { name: role + index }, tensor }));
  const [inputs, outputs] = [named(subgraph.inputs, 'in'), named(subgraph.outputs, 'out')];
  model.signatures = [{ source: { signatureKey: 'probe' }, subgraph, inputs, outputs }];
  return { bytes: writeModel(model), names: outputs.map(({ source }) => source.name) };
}

async function outputsOf({ bytes, feeds }) {
  const signed = withSignature(bytes);
  const session = await openSession(signed.bytes);
  try {
    if (!feeds) return [];
    const arrays = feeds.map(({ type, values }) => (type === 'INT32' ? Int32Array : Float32Array).from(values));
    const inputs = Object.fromEntries(arrays.map((array, index) => [`in${index}`, array]));
    const runs = [await session.run(inputs), await session.run(inputs)];
    return runs.flatMap((run) =>
      signed.names.map((name) => Array.from(run[name], (x) => (Number.isNaN(x) ? 1e30 : x))),
    );
  } finally {
    session.close();
  }
}

/** As run_probes.py, for LiteRT.js. */
export async function runOnLiteRtJs(models) {
  const answers = [];
  for (const model of models) {
    answers.push(
      await outputsOf(model).then(
        (outputs) => ({ outputs }),
        ({ message }) => ({ error: message }),
      ),
    );
  }
  return answers;
}
