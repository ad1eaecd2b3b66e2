"""Jobs that ask TFLite Micro how much arena a model takes."""
import signal
from pathlib import Path

import numpy as np
import xnor_kernels


def _runs_in(data, arena_size):
    """Raises if the model does not load and run in an arena of that size."""
    interpreter = xnor_kernels.interpreter(data, arena_size)
    graph = xnor_kernels.micro.schema_fb.Model.GetRootAs(data).Subgraphs(0)
    for index in range(graph.InputsLength()):
        details = interpreter.get_input_details(index)
        interpreter.set_input(np.zeros(details["shape"], details["dtype"]), index)
    interpreter.invoke()
    return interpreter


def used(path, arena_size, seconds=20):
    """The runtime's own count, after a run in an arena of that size."""
    signal.alarm(seconds)  # Each job has a process of its own, and a WHILE may never end on zeros.
    return {"bytes": xnor_kernels.arena_bytes(_runs_in(Path(path).read_bytes(), arena_size))}
