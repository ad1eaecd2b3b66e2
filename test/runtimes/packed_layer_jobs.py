"""Holds BitpackLayer to TFLite Micro's reference kernels, to the bit."""
import numpy as np
import xnor_kernels
from tflite_micro import runtime as micro


def _outputs(loaded, arrays):
    for array in arrays:
        loaded.set_input(array, 0)
        loaded.invoke()
        yield loaded.get_output(0).copy()


def _draw(rng, shape, dtype, ids):
    if dtype == np.float32:
        return rng.uniform(-1, 1, shape).astype(dtype)
    return rng.integers(*(ids if dtype == np.int32 else (-128, 128)), shape).astype(dtype)


def compare(original, results, ids=(0, 33)):
    """For each result, how many output values differ from the original's, and the arena that it takes."""
    reference = micro.Interpreter.from_file(original, arena_size=1 << 23)
    details, rng = reference.get_input_details(0), np.random.default_rng(0)
    arrays = [_draw(rng, details["shape"], details["dtype"], ids) for _ in range(3)]
    expected = np.array(list(_outputs(reference, arrays)))
    answer = {"values": len(np.unique(expected)), "differing": [], "arenas": []}
    for path in results:
        with open(path, "rb") as file:
            loaded = xnor_kernels.interpreter(file.read(), 1 << 23)
        answer["differing"].append(int(np.sum(np.array(list(_outputs(loaded, arrays))) != expected)))
        answer["arenas"].append(xnor_kernels.arena_bytes(loaded))
    return answer
