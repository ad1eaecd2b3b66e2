#!/usr/bin/env node
const { main } = require('./load.cjs')();

// All output is written synchronously, so there is nothing to wait for but V8 tearing down its heap.
main(process.argv.slice(2)).then((exitCode) => process.exit(exitCode));
