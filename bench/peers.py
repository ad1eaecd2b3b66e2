"""peers.py lce NETWORK | tflm FILE: prints what a peer's conversion takes, as JSON. Imports are not counted."""
import json
import resource
import sys
import time
from pathlib import Path


def lce_converter(network):
    import larq_compute_engine
    import larq_zoo
    build = {"quicknet": larq_zoo.sota.QuickNet, "alexnet": larq_zoo.literature.BinaryAlexNet}[network]
    model = build(weights=None)
    return lambda: larq_compute_engine.convert_keras_model(model)


def tflm_compressor(path):
    """It must be told each tensor, and takes those with two values in all."""
    import numpy as np
    from ai_edge_litert import schema_py_generated as schema
    from tflite_micro.tensorflow.lite.micro.compression import spec
    from tflite_micro.tensorflow.lite.micro.compression.compress import compress
    data = Path(path).read_bytes()
    model = schema.ModelT.InitFromPackedBuf(data, 0)
    method = spec.LookUpTableCompression(index_bitwidth=1, mode=spec.PerTensor())
    specs = [spec.Tensor(0, index, [method]) for index, tensor in enumerate(model.subgraphs[0].tensors)
             if (stored := model.buffers[tensor.buffer].data) is not None and len(tensor.shape) == 4
             and len(np.unique(stored.view("float32"))) == 2]
    return lambda: compress(data, specs)


convert = {"lce": lce_converter, "tflm": tflm_compressor}[sys.argv[1]](sys.argv[2])
start = time.perf_counter()
convert()
print(json.dumps({"seconds": time.perf_counter() - start, "peakBytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024}))
