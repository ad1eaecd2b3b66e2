name: tflite-bitpack
description: Packs binary TFLite models, checks them, and adds a report to the job's summary. Needs Node 20 or newer.
inputs:
  models:
    description: Files or folders, one to a line. May be left out where the config names them.
  output:
    description: The file or folder to write to.
  target:
    description: auto, portable, lce or tflm.
  config:
    description: A JSON file of options. The other inputs win over it.
  max-size:
    description: Fail if a result is larger, such as 4.5MB.
  verify:
    description: '"true" compares each model with its result on LiteRT.js.'
  strict:
    description: '"true" fails if a low-bit tensor was left, or nothing was packed.'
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
