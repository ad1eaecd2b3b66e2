"""Answers jobs from the tests and the benchmark: a line of JSON in, a line of JSON out.

Each job runs in a process of its own, since a runtime may crash on a model that it dislikes.
"""
import importlib
import json
import os
import sys
import tempfile
import time
import zipfile
from pathlib import Path

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from interpreters import library, load

# Imported once, before any job forks.
schema, *_ = map(library, ["schema", "litert", "lce", "tflm"])


def noise(specs, count, grid, mask):
    """With `grid`, floats are multiples of 1/4, so that sums are exact and some values lie right on a threshold."""
    rng = np.random.default_rng(0)

    def draw(shape, dtype):
        if np.issubdtype(dtype, np.integer):
            values = rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)
            return values & np.array(mask, dtype) if mask else values
        return (rng.integers(-4, 5, shape) / 4 if grid else rng.uniform(-1, 1, shape)).astype(dtype)

    return [[draw(*spec) for spec in specs] for _ in range(count)]


def agree(expected, actual, least_slack):
    """Equal up to float rounding, or within one step of an 8-bit output."""
    if (expected.shape, expected.dtype) != (actual.shape, actual.dtype):
        return False
    slack = {"f": 1e-4 * np.abs(expected.astype(float)).max(), "b": 0}.get(expected.dtype.kind, expected.itemsize == 1)
    return bool(np.all(np.abs(expected.astype(float) - actual) <= max(slack, least_slack)))


def all_agree(expected, actual, slack):
    return len(expected) == len(actual) and all(agree(*pair, slack) for pair in zip(expected, actual))


def compare(actual, expected=None, recorded=None, digits=None, count=20, sizes=None, grid=False, mask=None, slack=0,
            resize=None, threads=1, signature=None):
    """The shares of inputs on which all outputs agree, and on which the top class does.

    `sizes` are the inputs' leading sizes from the start; `resize` gives them after a first run at the file's own.
    """
    candidate = load(*actual, sizes, threads, signature)
    if resize:
        candidate.run(noise(candidate.specs, 1, grid, mask)[0])
        candidate.resize(resize)
    shape = candidate.specs[0][0]
    if recorded:
        archive = np.load(recorded)
        inputs, wanted = [[x[None]] for x in archive["x"]], [[y[None]] for y in archive["y"]]
    else:
        if digits and shape[1:] == (28, 28, 1):
            images = np.load(digits)["pixels"].astype("float32") / 127.5 - 1
            inputs = [[images[i * shape[0]:(i + 1) * shape[0]]] for i in range(count)]
        else:
            inputs = noise(candidate.specs, count, grid, mask)
        reference = load(*expected, sizes, signature=signature)
        if resize:
            reference.resize(resize)
        wanted = [reference.run(arrays) for arrays in inputs]
    pairs = list(zip(wanted, map(candidate.run, inputs)))
    return {"same": np.mean([all_agree(a, b, slack) for a, b in pairs]),
            "top": np.mean([a[0].argmax() == b[0].argmax() for a, b in pairs])}


def compare_each(expected, actuals, count=20, sizes=None, grid=False, mask=None, slack=0):
    """For each of several models, the share of inputs on which all outputs agree. The reference runs once."""
    reference = load(*expected, sizes)
    inputs = noise(reference.specs, count, grid, mask)
    wanted = [reference.run(arrays) for arrays in inputs]
    shares = []
    for actual in actuals:
        # The log is shown after a crash, and then ends with the model that caused it.
        print(f"model {len(shares)} on {actual[1]}", flush=True)
        pairs = zip(wanted, map(load(*actual, sizes).run, inputs))
        shares.append(np.mean([all_agree(a, b, slack) for a, b in pairs]))
    return {"same": shares}


def fastest(models, seconds, mask=None):
    """Each model's fastest inference, in turns."""
    loaded = [load(*model) for model in models]
    arrays = noise(loaded[0].specs, 1, False, mask)[0]
    best = [float("inf")] * len(loaded)
    deadline = time.perf_counter() + seconds
    while time.perf_counter() < deadline:
        for index, model in enumerate(loaded):
            model.run(arrays)
            start = time.perf_counter()
            model.run(arrays)
            best[index] = min(best[index], time.perf_counter() - start)
    return {"seconds": best}


def undelegated(path):
    return {"operators": load(path, "litert").undelegated()}


def unzip(path):
    with zipfile.ZipFile(path) as archive:
        return {"files": {name: archive.read(name).decode() for name in archive.namelist()},
                "offsets": [entry.header_offset for entry in archive.infolist()]}


def _fields(path):
    """A model as LiteRT's own bindings read it, with data that is stored by offset moved inline."""
    data = Path(path).read_bytes()
    model = schema.ModelT.InitFromPackedBuf(data, 0)
    for buffer in model.buffers or []:
        if buffer.offset > 1:
            buffer.data, buffer.offset, buffer.size = np.frombuffer(data, "uint8", buffer.size, buffer.offset), 0, 0

    def walk(value, at):
        if isinstance(value, list):
            yield at, len(value)
            for index, item in enumerate(value):
                yield from walk(item, f"{at}[{index}]")
        elif hasattr(value, "__dict__"):
            yield at, type(value).__name__
            for name, item in vars(value).items():
                yield from walk(item, f"{at}.{name}")
        else:
            yield at, (value.dtype, value.tobytes()) if isinstance(value, np.ndarray) else repr(value)

    return dict(walk(model, "model"))


def differences(a, b):
    first, second = _fields(a), _fields(b)
    return {"fields": len(first), "differing": sorted(k for k in first.keys() | second.keys() if first.get(k) != second.get(k))}


def function_named(name):
    """One of this file's, or `module.function` for one in a file beside it."""
    module, _, function = name.rpartition(".")
    return getattr(importlib.import_module(module), function) if module else globals()[function]


def in_child(job):
    with tempfile.TemporaryFile("w+") as answer, tempfile.TemporaryFile("w+", errors="replace") as log:
        if os.fork() == 0:
            for stream in (1, 2):
                os.dup2(log.fileno(), stream)
            try:
                json.dump(function_named(job.pop("do"))(**job), answer)
                answer.flush()
            except Exception as error:
                print(repr(error), flush=True)
            os._exit(0)
        status = os.wait()[1]
        answer.seek(0)
        log.seek(0)
        return answer.read() or json.dumps({"error": f"status {status}: {log.read()[-1500:]}"})


if __name__ == "__main__":
    for line in sys.stdin:
        print(in_child(json.loads(line)), flush=True)
