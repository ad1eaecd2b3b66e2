"""Runs the results of many random graphs against their originals, with few forks: most of a tiny job's cost is that."""
import base64
import json
import os
import signal
import tempfile

import numpy as np
import xnor_kernels
from interpreters import load

SAMPLES = 4
OTHER_BATCH = 3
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


def outputs_of(data, runtime, graph, reloads=False):
    """The outputs for each sample, and then for each at another batch size where graph and runtime allow one."""
    def run_all(model):
        return [model.run(arrays) for arrays in inputs_for(model.specs, graph)]

    model = load(data, runtime)
    outputs = run_all(model)
    if not graph["isAnyBatch"] or runtime.startswith("tflm"):
        return outputs
    if runtime.startswith("lce"):
        return outputs + run_all(load(data, runtime, [OTHER_BATCH]))
    if reloads:
        model = load(data, runtime)
    model.resize([OTHER_BATCH])
    return outputs + run_all(model)


def is_tie(distances, is_exact):
    """Whether rounding decides a step. Values right on a step are the graph's own doing, unless there is only one."""
    sizes = np.abs(distances)
    is_near = np.any((sizes > 0) & (sizes < 4e-6 * max(1, sizes.max())))
    return is_near or (not is_exact and np.count_nonzero(sizes == 0) == 1)


class Original:
    """What a graph computes on LiteRT's plain kernels, and which samples are free of ties."""

    def __init__(self, graph):
        self.graph = graph
        # Some kernels keep stale state when they are resized after a run.
        kernels = "litert" if graph.get("hasHybridMatmul") else "litert-builtin"
        samples = outputs_of(base64.b64decode(graph["reference"]), kernels, graph, reloads=True)
        count = len(samples[0]) - graph["steps"]
        self.outputs = [sample[:count] for sample in samples]
        ties = [any(is_tie(distances, graph["exact"]) for distances in sample[count:]) for sample in samples]
        self.ties = np.logical_or.accumulate(ties) if graph["isStateful"] else ties
        self.sizes = [max(np.abs(sample[index].astype(float)).max() for sample in samples) for index in range(count)]
        if not np.all(np.isfinite(self.sizes)):
            raise ValueError("the original's outputs are not finite")

    def difference(self, samples, expected):
        for number, (wanted, actual, is_tied) in enumerate(zip(expected, samples, self.ties)):
            if len(wanted) != len(actual):
                return f"{len(actual)} outputs for {len(wanted)}"
            for index, (a, b, size) in enumerate(zip(wanted, actual, self.sizes)):
                if (a.shape, a.dtype) != (b.shape, b.dtype):
                    return f"output {index} is {b.dtype}{list(b.shape)} for {a.dtype}{list(a.shape)}"
                unit = 1 if a.dtype.kind == "f" else np.iinfo(a.dtype).max / 4
                error = np.abs(a.astype(float) - b).max()
                if not (is_tied or error <= (1e-4 + self.graph["slack"]) * max(unit, size)):
                    return f"output {index} of sample {number} is off by {error:.3g}, where the largest is {size:.3g}"
        return None

    def judge(self, data, runtime, keeps_batch):
        samples = outputs_of(data, runtime, {**self.graph, "isAnyBatch": False} if keeps_batch else self.graph)
        difference = self.difference(samples, self.outputs)
        if not difference:
            return {"ending": "tied" if all(self.ties[:len(samples)]) else "right"}
        if runtime.startswith("litert"):
            same_runtime = outputs_of(base64.b64decode(self.graph["bytes"]), runtime, self.graph)
            if self.difference(same_runtime, self.outputs) and not self.difference(samples, same_runtime):
                return {"ending": "as the original", "detail": difference}
        return {"ending": "wrong", "detail": difference}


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
            answer = original.judge(base64.b64decode(graph["models"][run["model"]]), run["runtime"], run["keepsBatch"])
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
    if any(run["runtime"] == "tflm-xnor" for _, run in runs):
        xnor_kernels.registerers()  # The first call compiles, which must not count against a run's time.
    answers = []
    while len(answers) < len(runs):
        answers += _until_crash(runs[len(answers):])
    # A runtime that dislikes one model may spoil the memory of the next.
    suspect = ("wrong", "crashes")
    return {"answers": [_until_crash([run])[0] if answer["ending"] in suspect else answer
                        for run, answer in zip(runs, answers)]}
