name: tflite-bitpack
description: Packs low-bit TFLite models, checks them, and adds a report to the job's summary. Needs Node 20 or newer.
inputs:
  models:
    description: Files, folders or globs, one to a line. May be left out where the config names them.
  output:
    description: The file or folder to write to.
  target:
    description: Where the result runs, as for --target.
  config:
    description: A JSON file of options. The other inputs win over it.
  snap:
    description: '"true" moves weights that are within float rounding of a few levels onto them.'
  strip:
    description: '"true" drops tensor names and debug data that nothing needs at run time.'
  prefer:
    description: balanced, size or speed. The default is balanced, which packs only what pays.
  max-arena:
    description: On TFLite Micro, shape each model to fit this arena, such as 64kB, or fail.
  kernels:
    description: On TFLite Micro, whose scratch the arena counts. One of reference, which is the default, cmsis-nn and esp-nn.
  max-size:
    description: Fail if a result is larger, such as 4.5MB.
  verify:
    description: '"true" compares each model with its result on LiteRT.js.'
  input:
    description: Files, folders or globs of arrays for verify to run on, one to a line.
  strict:
    description: '"true" fails if a low-bit tensor was not packed, or nothing was packed.'
  check:
    description: '"true" writes nothing, and fails unless the outputs on disk are up to date.'
runs:
  using: composite
  steps:
    - shell: bash
      working-directory: ${{ github.action_path }}
      run: npm ci --include=dev --no-audit --no-fund
    - shell: bash
      # The inputs travel as data, so that none of them is ever run as shell code.
      env:
        BITPACK_INPUTS: ${{ toJSON(inputs) }}
      run: node "$GITHUB_ACTION_PATH/scripts/action.mjs"
