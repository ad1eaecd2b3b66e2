"""Jobs for the tests and the benchmark of the delegate."""
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from interpreters import delegate_path, library, load


def _noise(specs, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.uniform(-1, 1, shape).astype(dtype) for shape, dtype in specs]


def _equal(first, second):
    return all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))


def left_to_host(path):
    """The host cannot load a model with a binary operator left, so one that seems left is one that nothing reads."""
    return {"operators": [name for name in load(path, "litert-xnor-builtin").undelegated() if not name.startswith("Lce")]}


def equal_at(path, shapes, runtime):
    """For each list of the inputs' shapes, in turn: whether chains give what the host's own ADD and MUL give."""
    models = [load(path, runtime), load(path, "litert-xnor-plain-builtin")]
    answers = []
    for inputs in shapes:
        for model in models:
            for detail, shape in zip(model.inputs, inputs):
                model.interpreter.resize_tensor_input(detail["index"], shape)
            model.interpreter.allocate_tensors()
        arrays = _noise((shape, np.float32) for shape in inputs)
        answers.append(_equal(*(model.run(arrays) for model in models)))
    return {"equal": answers}


def signature_equals(path, signature, expected):
    """Whether the signature computes what a model of its own does, before and after a resize."""
    models = [load(path, "litert-xnor", signature=signature), load(expected, "litert-xnor-plain")]
    for sizes in [[1], [2, 7]]:
        for model in models:
            model.resize(sizes)
        arrays = _noise(models[0].specs)
        if not _equal(*(model.run(arrays) for model in models)):
            return {"equal": False}
    return {"equal": True}


def _thread_count():
    return len(os.listdir("/proc/self/task"))


def with_threads(path, threads):
    """How many threads a run starts, and whether it is right: at first, in a forked process, and when the model goes."""
    alone = load(path, "litert-xnor-builtin")
    arrays = _noise(alone.specs)
    expected, before = alone.run(arrays), _thread_count()
    model = load(path, "litert-xnor-builtin", threads=threads)
    is_right = all(_equal(expected, model.run(arrays)) for _ in range(20))
    started = _thread_count() - before
    if os.fork() == 0:
        is_right = _equal(expected, model.run(arrays))
        del model
        os._exit(0 if is_right else 1)
    is_right_after_fork = os.wait()[1] == 0
    del model
    # A thread that was joined may stay listed for a moment.
    deadline = time.monotonic() + 10
    while _thread_count() > before and time.monotonic() < deadline:
        time.sleep(0.01)
    return {"started": started, "right": is_right, "rightAfterFork": is_right_after_fork, "left": _thread_count() - before}


def side_by_side(paths):
    """Whether interpreters that share one delegate, each made and run on a thread of its own, all are right."""
    litert = library("litert")
    delegate = litert.load_delegate(delegate_path())
    together = threading.Barrier(len(paths))

    def is_right(seed, path):
        reference, model = load(path, "litert-xnor-plain"), load(path, "litert-xnor-plain")
        model.interpreter = litert.Interpreter(model_path=path, num_threads=2, experimental_delegates=[delegate])
        model.interpreter.allocate_tensors()
        arrays = _noise(model.specs, seed)
        expected = reference.run(arrays)
        together.wait()
        return all(_equal(expected, model.run(arrays)) for _ in range(30))

    with ThreadPoolExecutor(len(paths)) as pool:
        return {"right": list(pool.map(is_right, range(len(paths)), paths))}


def errors(paths, runtime="litert-xnor"):
    """What the host raises for each model, or None if it runs."""
    def error_of(path):
        # The log is shown after a crash, and then ends with the model that caused it.
        print(path, flush=True)
        try:
            model = load(path, runtime)
            model.run([np.ones(*spec) for spec in model.specs])
        except (RuntimeError, ValueError) as error:
            return str(error)
        return None

    return {"errors": [error_of(path) for path in paths]}


def load_error(options):
    try:
        library("litert").load_delegate(delegate_path(), options)
    except ValueError as error:
        return {"message": str(error)}
    return {"message": None}


def fastest(models, seconds, least_rounds):
    """Each model's fastest run, in turns. LiteRT's is `invoke` alone; LCE's wrapper also copies inputs and outputs."""
    def runner(path, runtime, threads):
        model = load(path, runtime, threads=threads)
        arrays = _noise(model.specs)
        model.run(arrays)
        # The host keeps a model's inputs from run to run.
        return (lambda: model.interpreter.predict(arrays)) if runtime.startswith("lce") else model.interpreter.invoke

    runners = [runner(*model) for model in models]
    best = [float("inf")] * len(runners)
    deadline = time.perf_counter() + seconds
    while least_rounds > 0 or time.perf_counter() < deadline:
        least_rounds -= 1
        for index, run in enumerate(runners):
            # A turn has the same length for all, so that a fast model gets to run from a warm cache.
            end_of_turn = time.perf_counter() + seconds / 100
            while (start := time.perf_counter()) < end_of_turn:
                run()
                best[index] = min(best[index], time.perf_counter() - start)
    return {"seconds": best}
