"""run_probes.py RUNTIME: runs many small models, given as JSON on stdin, and prints a line of JSON for each.

A child process runs them in turn. When one crashes it, the next child goes on after that one.
"""
import base64
import json
import mmap
import os
import resource
import sys
import tempfile

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from interpreters import Micro, library, load


def outputs_of(probe, runtime):
    """Two runs, since some kernels are right only on the first, or only after it. Without feeds, it only loads."""
    data = base64.b64decode(probe["model"])
    model = Micro(data, runtime, 1 << 20) if runtime.startswith("tflm") else load(data, runtime)
    if "feeds" not in probe:
        return []
    arrays = [np.array(values).astype(dtype).reshape(shape) for values, (shape, dtype) in zip(probe["feeds"], model.specs)]
    return [np.nan_to_num(output.astype(float), nan=1e30).ravel().tolist() for _ in range(2) for output in model.run(arrays)]


def main(runtime):
    probes, answers = json.load(sys.stdin), os.fdopen(os.dup(1), "w")
    for name in [runtime, *["schema"] * runtime.startswith("tflm")]:
        library(name)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    log = tempfile.TemporaryFile("a+b", buffering=0)
    done = np.frombuffer(mmap.mmap(-1, 4), "int32")

    def answer(outputs=None, error=""):
        log.seek(0)
        text = log.read().decode(errors="replace") + error
        print(json.dumps({"error": text[-300:]} if outputs is None else {"outputs": outputs}), file=answers, flush=True)
        log.truncate(0)
        done[0] += 1

    while done[0] < len(probes):
        if os.fork() == 0:
            for stream in (1, 2):
                os.dup2(log.fileno(), stream)
            for probe in probes[done[0]:]:
                try:
                    answer(outputs_of(probe, runtime))
                except Exception as error:
                    answer(error=repr(error))
            os._exit(0)
        status = os.wait()[1]
        if done[0] < len(probes):
            answer(error=f"status {status}")


if __name__ == "__main__":
    main(sys.argv[1])
