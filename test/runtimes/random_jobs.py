"""Runs the results of many random graphs against their originals, with few forks: most of a tiny job's cost is that."""
import base64
import json
import os
import signal
import tempfile

import numpy as np
import xnor_kernels
from interpreters import delegate_path, load

SAMPLES = 4
SAMPLES_AFTER_RESIZE = 2
RUN_SECONDS = 20


def inputs_for(specs, graph):
    """Every sample has some exact zeros, as images do, and the last is mostly zeros."""
    rng = np.random.default_rng(graph["seed"])

    def draw(shape, dtype, zeros):
        if dtype == np.int32:
            return rng.integers(0, graph["vocabulary"], shape, dtype)
        if np.issubdtype(dtype, np.integer):
            return (rng.uniform(-0.3, 0.3, shape) * np.iinfo(dtype).max).astype(dtype)
        values = rng.integers(-4, 5, shape) / 4 if graph["exact"] else rng.uniform(-1.5, 1.5, shape)
        # A product keeps the sign, so that −0 is among the inputs.
        return (values * (rng.random(shape) >= zeros)).astype(dtype)

    return [[draw(*spec, zeros) for spec in specs] for zeros in [0.05] * (SAMPLES - 1) + [0.9]]


def outputs_of(data, runtime, graph, resizes, reloads=False):
    """The outputs for each sample, at the file's own sizes and then after each of `resizes`."""
    def run_all(model, count):
        return [model.run(arrays) for arrays in inputs_for(model.specs, graph)[:count]]

    model = load(data, runtime)
    yield run_all(model, SAMPLES)
    for sizes in resizes:
        if runtime.startswith("lce"):
            model = load(data, runtime, sizes)
        else:
            model = load(data, runtime) if reloads else model
            model.resize(sizes)
        yield run_all(model, SAMPLES_AFTER_RESIZE)


def is_tie(distances, is_exact):
    """Whether rounding decides a step. Values right on a step are the graph's own doing, unless there is only one."""
    sizes = np.abs(distances)
    is_near = np.any((sizes > 0) & (sizes < 4e-6 * max(1, sizes.max())))
    return is_near or (not is_exact and np.count_nonzero(sizes == 0) == 1)


class Expected:
    """What the original gives at one size, and which samples are free of ties."""

    def __init__(self, graph, samples, sizes=None):
        self.graph, self.sizes = graph, sizes
        count = len(samples[0]) - graph["steps"]
        self.outputs = [sample[:count] for sample in samples]
        ties = [any(is_tie(distances, graph["exact"]) for distances in sample[count:]) for sample in samples]
        self.ties = np.logical_or.accumulate(ties) if graph["isStateful"] else ties
        self.largest = [max(np.abs(sample[index].astype(float)).max() for sample in samples) for index in range(count)]
        if not np.all(np.isfinite(self.largest)):
            raise ValueError("the original's outputs are not finite")

    def difference(self, samples, expected=None):
        at = f" at the sizes {self.sizes}" if self.sizes else ""
        for number, (wanted, actual, is_tied) in enumerate(zip(expected or self.outputs, samples, self.ties)):
            if len(wanted) != len(actual):
                return f"{len(actual)} outputs for {len(wanted)}"
            for index, (a, b, size) in enumerate(zip(wanted, actual, self.largest)):
                if (a.shape, a.dtype) != (b.shape, b.dtype):
                    return f"output {index} is {b.dtype}{list(b.shape)} for {a.dtype}{list(a.shape)}{at}"
                unit = 1 if a.dtype.kind == "f" else np.iinfo(a.dtype).max / 4
                error = np.abs(a.astype(float) - b).max()
                if not (is_tied or error <= (1e-4 + self.graph["slack"]) * max(unit, size)):
                    return f"output {index} of sample {number} is off by {error:.3g} of {size:.3g}{at}"
        return None


class Original:
    """What a graph computes on LiteRT's plain kernels, at its own sizes and at each other that it takes."""

    def __init__(self, graph):
        self.graph = graph
        kernels = "litert" if graph.get("hasHybridMatmul") else "litert-builtin"
        reference = base64.b64decode(graph["reference"])
        self.cases = [Expected(graph, next(outputs_of(reference, kernels, graph, [])))]
        for sizes in graph["resizes"]:
            try:
                # Some kernels keep stale state when they are resized after a run.
                *_, samples = outputs_of(reference, "litert-builtin", graph, [sizes], reloads=True)
                if kernels != "litert-builtin":
                    *_, samples = outputs_of(reference, kernels, graph, [sizes], reloads=True)
                self.cases.append(Expected(graph, samples, sizes))
            except (RuntimeError, ValueError):
                continue

    def judge(self, data, runtime, resizes):
        cases = [case for case in self.cases if not case.sizes or case.sizes in resizes]
        sizes = [case.sizes for case in cases[1:]]
        runs = outputs_of(data, runtime, self.graph, sizes)
        for number, case in enumerate(cases):
            try:
                samples = next(runs)
            except (RuntimeError, ValueError) as error:
                if number > 0 and self.on_same_runtime(runtime, sizes[:number]) is None:
                    return {"ending": "as the original", "detail": str(error)}
                raise RuntimeError(f"{error}{f' At the sizes {case.sizes}.' if case.sizes else ''}") from error
            difference = case.difference(samples)
            if difference:
                # An old release is named only where it is right, so that the original is wrong there is no excuse.
                same = runtime.startswith("litert") and self.on_same_runtime(runtime, sizes[:number])
                is_alike = same and case.difference(same) and not case.difference(samples, same)
                return {"ending": "as the original" if is_alike else "wrong", "detail": difference}
        is_tied = all(all(case.ties) for case in cases)
        return {"ending": "tied" if is_tied else "right", "resizesRun": len(sizes)}

    def on_same_runtime(self, runtime, resizes):
        """The original's samples after the last resize: None if it fails there, and empty where it is not tried."""
        if not runtime.startswith(("litert", "tflite")):
            return []
        try:
            original = base64.b64decode(self.graph["bytes"])
            return [*outputs_of(original, runtime.removesuffix("-xnor"), self.graph, resizes)][-1]
        except (RuntimeError, ValueError):
            return None


def _answer_in_child(runs, answers, log):
    for stream in (1, 2):
        os.dup2(log.fileno(), stream)
    original = None
    for graph, run in runs:
        signal.alarm(RUN_SECONDS)
        log.seek(0)
        log.truncate()
        ending = "bad original"
        try:
            if original is None or original.graph is not graph:
                original = Original(graph)
            ending = "fails"
            answer = original.judge(base64.b64decode(graph["models"][run["model"]]), run["runtime"], run["resizes"])
        except Exception as error:
            log.seek(0)
            answer = {"ending": ending, "detail": f"{log.read()[-600:]} {error}".strip()}
        print(json.dumps(answer), file=answers, flush=True)
    os._exit(0)


def _until_crash(runs):
    """The answers to the first runs, the last of which is a crash if there was one."""
    with tempfile.TemporaryFile("w+") as answers, tempfile.TemporaryFile("a+", errors="replace") as log:
        child = os.fork()
        if child == 0:
            _answer_in_child(runs, answers, log)
        status = os.waitpid(child, 0)[1]
        answers.seek(0)
        log.seek(0)
        crash = [{"ending": "crashes", "detail": f"status {status}: {log.read()[-600:]}"}] if status else []
        return [*map(json.loads, answers), *crash]


def judge(graphs):
    """An answer for each run of each graph, in order."""
    runs = [(graph, run) for graph in graphs for run in graph["runs"]]
    if any(run["runtime"].startswith("tflm-xnor") for _, run in runs):
        xnor_kernels.registerers()  # The first call compiles, which must not count against a run's time.
    if any(run["runtime"] == "litert-xnor" for _, run in runs):
        delegate_path()
    answers = []
    while len(answers) < len(runs):
        answers += _until_crash(runs[len(answers):])
    # A runtime that dislikes one model may spoil the memory of the next.
    suspect = ("wrong", "crashes")
    return {"answers": [_until_crash([run])[0] if answer["ending"] in suspect else answer
                        for run, answer in zip(runs, answers)]}
