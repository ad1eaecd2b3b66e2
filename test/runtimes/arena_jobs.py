"""Jobs about TFLite Micro's arena."""
import signal
from pathlib import Path

import numpy as np
import xnor_kernels
from interpreters import load
from tflite_micro import runtime as micro
from tflite_micro.tensorflow.lite.micro.python import schema_py_generated as schema


def used(path, arena_size, seconds=60):
    """The runtime's own count, after a run in an arena of that size. Raises if that is too small."""
    signal.alarm(seconds)  # Each job has a process of its own, and a WHILE may never end on zeros.
    data = Path(path).read_bytes()
    interpreter = xnor_kernels.interpreter(data, arena_size)
    for index in range(schema.Model.GetRootAs(data).Subgraphs(0).InputsLength()):
        details = interpreter.get_input_details(index)
        interpreter.set_input(np.zeros(details["shape"], details["dtype"]), index)
    interpreter.invoke()
    return {"bytes": xnor_kernels.arena_bytes(interpreter)}


def identical(paths):
    """Whether two models give the same outputs, bit for bit."""
    models = [load(path, "tflm-xnor") for path in paths]
    rng = np.random.default_rng(0)
    arrays = [rng.uniform(-100, 100, shape).astype(dtype) for shape, dtype in models[0].specs]
    first, second = ([output.tobytes() for output in model.run(arrays)] for model in models)
    return {"identical": first == second}


def survives_decompression_memory(path):
    """Whether a model gives the same outputs, bit for bit, when its tensors are decoded into memory of their own."""
    data = Path(path).read_bytes()
    graph = schema.Model.GetRootAs(data).Subgraphs(0)

    def outputs(size):
        interpreter = micro.Interpreter.from_bytes(data, xnor_kernels.registerers(), 1 << 24,
                                                   alt_decompression_memory_size=size)
        rng = np.random.default_rng(0)
        for index in range(graph.InputsLength()):
            details = interpreter.get_input_details(index)
            interpreter.set_input(rng.uniform(-3, 3, details["shape"]).astype(details["dtype"]), index)
        interpreter.invoke()
        return [interpreter.get_output(index).tobytes() for index in range(graph.OutputsLength())]

    return {"same": outputs(0) == outputs(1 << 22)}
