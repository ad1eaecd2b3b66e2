#!/usr/bin/env bash
# Builds the wheels for Linux on x86-64 and aarch64 into build/wheels, or into the folder given. It needs only Python:
# pip fetches Zig as the cross-compiler, and Node if there is none.
set -euo pipefail
here="$(cd "$(dirname "$0")" && pwd)"

for architecture in x86_64 aarch64; do
  TFLITE_BITPACK_MANYLINUX=$architecture \
    "${PYTHON:-python3}" -m pip wheel --no-deps --wheel-dir "${1:-$here/../build/wheels}" "$here"
done
