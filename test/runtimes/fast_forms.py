"""Jobs for the tests and the benchmark of the fast forms."""
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from interpreters import ENVIRONMENTS, load


def _elsewhere(python, function, *arguments):
    """Calls a function of this file in a new process of that Python."""
    job = json.dumps([function.__name__, *arguments]).encode()
    return json.loads(subprocess.check_output([python, "-B", __file__], input=job))


def _mismatch(original, converted, runtime, threads=1, resize=(), signature=None):
    """What goes wrong first, at the file's own sizes and then after each resize. Sums of quarters are exact."""
    reference = load(original, runtime.removesuffix("-builtin").removesuffix("-reference") + "-builtin", signature=signature)
    candidate = load(converted, runtime, threads=threads, signature=signature)
    rng = np.random.default_rng(0)
    for sizes in [None, *resize]:
        if sizes:
            reference.resize(sizes)
            candidate.resize(sizes)
        for _ in range(4 if threads == 1 else 1):
            arrays = [(rng.integers(-4, 5, shape) / (4 if dtype == np.float32 else 1)).astype(dtype)
                      for shape, dtype in reference.specs]
            for index, (a, b) in enumerate(zip(reference.run(arrays), candidate.run(arrays), strict=True)):
                if a.shape != b.shape or not np.allclose(a, b, rtol=1e-5, atol=1e-5 if a.dtype.kind == "f" else 1):
                    return f"output {index} differs at the sizes {sizes}"
    return None


def mismatches(runtime, cases):
    """For each case, what goes wrong. An old release gets one process for all of them."""
    if runtime.startswith("tflite") and __name__ != "__main__":
        return _elsewhere(ENVIRONMENTS / runtime / "bin" / "python", mismatches, runtime, cases)

    def attempt(case):
        try:
            return _mismatch(runtime=runtime, **case)
        except (RuntimeError, ValueError) as error:
            return str(error)

    return {"mismatches": [attempt(case) for case in cases]}


def outputs_for(model, values):
    """The first output, as text, for an input that repeats `values`. They are text too, since JSON has no NaN."""
    loaded = load(*model)
    output = loaded.run([np.resize(np.array(values, "float32"), loaded.specs[0][0])])[0]
    return {"values": [str(value) for value in output.ravel()]}


def delegation(path):
    """How many parts of the graph XNNPACK runs, and how many filters they copy out of variables for other kernels."""
    nodes = load(path, "litert").interpreter._get_ops_details()
    parts = [node for node in nodes if node["op_name"] == "DELEGATE"]
    filters = {node["outputs"][0] for node in nodes if node["op_name"] == "READ_VARIABLE"}
    return {"parts": len(parts), "copies": sum(len(filters.intersection(part["outputs"])) for part in parts)}


def _resident_bytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def start_up(model, warm_up):
    """`_start_up` in a process of its own: one that was forked has its parent's pages, and room left by its parent."""
    return _elsewhere(sys.executable, _start_up, model, warm_up)


def _start_up(model, warm_up):
    """The time from reading the file to the end of the first run, the peak memory after two runs, and how much of that
    they added. Running the models of `warm_up` first keeps the runtime's own start out. Only Linux tells the memory.
    """
    def run(loaded):
        loaded.run([np.zeros(*spec) for spec in loaded.specs])
        return loaded

    _kept = [run(load(*each)) for each in warm_up]
    is_linux = sys.platform == "linux"
    before = is_linux and _resident_bytes("VmRSS")
    start = time.perf_counter()
    loaded = run(load(*model))
    seconds = time.perf_counter() - start
    run(loaded)
    peak = is_linux and _resident_bytes("VmHWM")
    return {"seconds": seconds, **({"peak": peak, "added": peak - before} if is_linux else {})}


if __name__ == "__main__":
    name, *arguments = json.load(sys.stdin)
    json.dump(globals()[name](*arguments), sys.stdout)
