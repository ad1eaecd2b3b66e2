"""The work of `npm run micro`: a model on TFLite Micro with our kernels, once for each row of an array."""
import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import xnor_kernels
from tflite_micro.tensorflow.lite.micro.python import schema_py_generated as schema

LARGEST_ARENA = 1 << 30


def load(path):
    data = Path(path).read_bytes()
    if data[4:8] != b"TFL3":
        raise ValueError(f"{path} is not a .tflite model")
    inputs = schema.Model.GetRootAs(data).Subgraphs(0).InputsLength()
    if inputs != 1:
        raise ValueError(f"{path} has {inputs} inputs, and this runs models with one")
    return xnor_kernels.interpreter(data, LARGEST_ARENA)


def read_rows(path, shape, dtype):
    """Each row is one input, with or without its axes of size 1. Values are never quantized or cut to fit."""
    with open(path, "rb") as file:
        if file.read(6) != b"\x93NUMPY":
            raise ValueError(f"{path} is not a .npy file")
    rows = np.load(path)
    long_axes = lambda sizes: [size for size in sizes if size != 1]
    if rows.ndim == 0 or len(rows) == 0 or long_axes(rows.shape[1:]) not in (long_axes(shape), [np.prod(shape)]):
        raise ValueError(f"{path} has shape {list(rows.shape)}, and the model takes rows of {shape}")
    with np.errstate(invalid="ignore"):
        cast = rows.astype(dtype, order="C")
    if cast.dtype.kind != "f" and not np.array_equal(cast, rows):
        raise ValueError(f"{path} holds values that are not {cast.dtype}, which the model takes")
    return cast.reshape(len(rows), *shape)


def run(model_path, input_path, output_path):
    interpreter = load(model_path)
    details = interpreter.get_input_details(0)
    outputs = []
    for row in read_rows(input_path, details["shape"].tolist(), details["dtype"]):
        interpreter.set_input(row, 0)
        interpreter.invoke()
        outputs.append(np.array(interpreter.get_output(0)))
    with open(output_path, "wb") as file:
        np.save(file, np.stack(outputs))
    print(f"arena bytes: {xnor_kernels.arena_bytes(interpreter)}")


if __name__ == "__main__":
    try:
        run(*sys.argv[1:])
    except (OSError, ValueError, RuntimeError) as error:
        sys.exit(f"micro: {error}")
