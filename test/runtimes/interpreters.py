"""One interface over LiteRT, Larq Compute Engine and TFLite Micro."""
import importlib.util
from pathlib import Path

import flatbuffers
import numpy as np
from ai_edge_litert import interpreter as litert
from ai_edge_litert import schema_py_generated as schema
from tflite_micro import runtime as micro


def _load_lce():
    # The package's __init__ imports TensorFlow; its interpreter does not need it.
    folder = Path(importlib.util.find_spec("larq_compute_engine").submodule_search_locations[0])
    library = next(folder.rglob("interpreter_wrapper_lite*.so"))
    spec = importlib.util.spec_from_file_location("interpreter_wrapper_lite", library)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


lce = _load_lce()


def with_input_sizes(data, sizes):
    """Resizes the inputs in the file, since LCE's Python wrapper cannot. Runtimes infer every other shape."""
    model = schema.ModelT.InitFromPackedBuf(data, 0)
    graph = model.subgraphs[0]
    for index in graph.inputs:
        graph.tensors[index].shape = [*sizes, *graph.tensors[index].shape[len(sizes):]]
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), b"TFL3")
    return bytes(builder.Output())


class LiteRt:
    def __init__(self, data, delegates):
        resolver = litert.OpResolverType["AUTO" if delegates else "BUILTIN_WITHOUT_DEFAULT_DELEGATES"]
        self.interpreter = litert.Interpreter(model_content=data, num_threads=1, experimental_op_resolver_type=resolver)
        self.interpreter.allocate_tensors()
        self.inputs = self.interpreter.get_input_details()
        self.outputs = self.interpreter.get_output_details()
        self.specs = [(tuple(detail["shape"]), detail["dtype"]) for detail in self.inputs]

    def run(self, arrays):
        for detail, array in zip(self.inputs, arrays):
            self.interpreter.set_tensor(detail["index"], array)
        self.interpreter.invoke()
        return [self.interpreter.get_tensor(detail["index"]) for detail in self.outputs]

    def undelegated(self):
        """The operators that XNNPACK did not take."""
        nodes = self.interpreter._get_ops_details()
        delegates = [node for node in nodes if node["op_name"] == "DELEGATE"]
        writers = {tensor: node for node in nodes if node["op_name"] != "DELEGATE" for tensor in node["outputs"]}
        taken = set()
        for delegate in delegates:
            pending = list(delegate["outputs"])
            while pending:
                tensor = pending.pop()
                if tensor in writers and tensor not in delegate["inputs"] and writers[tensor]["index"] not in taken:
                    taken.add(writers[tensor]["index"])
                    pending.extend(writers[tensor]["inputs"])
        return sorted({node["op_name"] for node in writers.values() if node["index"] not in taken})


class Lce:
    def __init__(self, data, kernel):
        self.interpreter = lce.LiteInterpreter(data, 1, kernel == "reference", kernel == "indirect", False)
        self.specs = list(zip(map(tuple, self.interpreter.input_shapes), self.interpreter.input_types))

    def run(self, arrays):
        return [np.array(output) for output in self.interpreter.predict(arrays)]


class Micro:
    def __init__(self, data):
        graph = schema.Model.GetRootAs(data).Subgraphs(0)
        self.interpreter = micro.Interpreter.from_bytes(data, arena_size=1 << 26)
        self.output_count = graph.OutputsLength()
        details = map(self.interpreter.get_input_details, range(graph.InputsLength()))
        self.specs = [(tuple(detail["shape"]), detail["dtype"]) for detail in details]

    def run(self, arrays):
        for index, array in enumerate(arrays):
            self.interpreter.set_input(array, index)
        self.interpreter.invoke()
        return [np.array(self.interpreter.get_output(index)) for index in range(self.output_count)]


def load(path, runtime, sizes=None):
    """`runtime` is litert, litert-builtin (without XNNPACK), tflm, lce, lce-indirect or lce-reference."""
    data = Path(path).read_bytes()
    if sizes:
        data = with_input_sizes(data, sizes)
    if runtime.startswith("lce"):
        return Lce(data, runtime[4:])
    return Micro(data) if runtime == "tflm" else LiteRt(data, delegates=runtime == "litert")
