// Runs each of a list of Node commands and prints how long it took. A child of the large benchmark process would start
// slowly and inherit its peak memory.
const { spawnSync } = require('node:child_process');

// Loading extra certificates slows every start of Node, which would flatter each ratio.
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, NODE_OPTIONS: undefined };

const results = JSON.parse(process.argv[2]).map((args) => {
  const start = performance.now();
  const { status, output } = spawnSync(process.execPath, args, { env, stdio: ['ignore', 'ignore', 'inherit', 'pipe'] });
  if (status !== 0) throw new Error(`node ${args.join(' ')} exited with ${status}`);
  return { seconds: (performance.now() - start) / 1000, extra: String(output[3]) };
});
console.log(JSON.stringify(results));
