// The floor: Node starts and reads the file.
require('node:fs').readFileSync(process.argv[2]);
