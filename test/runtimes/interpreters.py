"""One interface over LiteRT, old releases of TensorFlow Lite, Larq Compute Engine and TFLite Micro.

Each runtime is imported when it is first needed, since an old release has an environment with nothing else in it.
"""
import functools
import importlib.util
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

ENVIRONMENTS = Path(__file__).parents[2] / ".venv"
RESOLVERS = {"builtin": "BUILTIN_WITHOUT_DEFAULT_DELEGATES", "reference": "BUILTIN_REF"}


@functools.cache
def library(runtime):
    if runtime.startswith("lce"):
        # The package's __init__ imports TensorFlow; its interpreter does not need it.
        folder = Path(importlib.util.find_spec("larq_compute_engine").submodule_search_locations[0])
        path = next(folder.rglob("interpreter_wrapper_lite*.so"))
        spec = importlib.util.spec_from_file_location("interpreter_wrapper_lite", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module
    names = {"litert": "ai_edge_litert.interpreter", "tflite": "tflite_runtime.interpreter", "tflm": "tflite_micro",
             "schema": "ai_edge_litert.schema_py_generated"}
    return importlib.import_module(names[runtime.split("-")[0]])


@functools.cache
def delegate_path():
    build = ["node", ENVIRONMENTS.parent / "scripts/delegate.mjs"]
    return os.environ.get("BITPACK_DELEGATE") or subprocess.check_output(build, text=True).splitlines()[-1]


def delegates(runtime):
    """Ours, if the runtime's name has -xnor."""
    _, has_delegate, kernels = runtime.removesuffix("-builtin").partition("-xnor")
    options = {"kernels": kernels[1:]} if kernels else {}
    return [library(runtime).load_delegate(delegate_path(), options)] if has_delegate else []


@functools.lru_cache(8)
def with_input_sizes(data, sizes):
    """Resizes the inputs in the file, since LCE's Python wrapper cannot. Runtimes infer every other shape."""
    import flatbuffers

    model = library("schema").ModelT.InitFromPackedBuf(data, 0)
    graph = model.subgraphs[0]
    for index in graph.inputs:
        graph.tensors[index].shape = [*sizes, *graph.tensors[index].shape[len(sizes):]]
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), b"TFL3")
    return bytes(builder.Output())


class LiteRt:
    def __init__(self, data, runtime, threads, signature):
        module = library(runtime)
        resolver = module.OpResolverType[RESOLVERS.get(runtime.split("-")[-1], "AUTO")]
        self.interpreter = module.Interpreter(model_content=data, num_threads=threads,
                                              experimental_op_resolver_type=resolver,
                                              experimental_delegates=delegates(runtime))
        self.interpreter.allocate_tensors()
        self.runner = signature and self.interpreter.get_signature_runner(signature)
        self.named_inputs = self.runner and dict(sorted(self.runner.get_input_details().items()))
        self.inputs = list(self.named_inputs.values()) if signature else self.interpreter.get_input_details()
        self.outputs = self.interpreter.get_output_details()
        self.specs = [(tuple(detail["shape"]), detail["dtype"]) for detail in self.inputs]

    def resize(self, sizes):
        """Gives every input these leading sizes, as a program does between two runs."""
        self.specs = [((*sizes, *shape[len(sizes):]), dtype) for shape, dtype in self.specs]
        if self.runner:
            return  # A signature's runner resizes to the arrays that it is given.
        for detail, (shape, _) in zip(self.inputs, self.specs):
            self.interpreter.resize_tensor_input(detail["index"], shape)
        self.interpreter.allocate_tensors()

    def run(self, arrays):
        if self.runner:
            return [output for _, output in sorted(self.runner(**dict(zip(self.named_inputs, arrays))).items())]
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


@functools.cache
def _server(release, _owner):
    """One for each process that asks: a forked child must not talk through its parent's pipes."""
    python = ENVIRONMENTS / release / "bin" / "python"
    return subprocess.Popen([python, "-B", __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE)


class OldRelease:
    """A `LiteRt` in another process, which runs the Python that has that release of tflite-runtime."""

    def __init__(self, data, runtime, *settings):
        self.server = _server("-".join(runtime.split("-")[:2]), os.getpid())
        # The server replaces a model whose number comes again, and so frees those that are gone here.
        self.number = id(self)
        self.call("load", data, runtime, *settings)

    def call(self, *message):
        pickle.dump((self.number, *message), self.server.stdin)
        self.server.stdin.flush()
        if not self.server.stdout.peek(1):
            _server.cache_clear()
            raise RuntimeError(f"it crashed, with status {self.server.wait()}")
        error, answer, self.specs = pickle.load(self.server.stdout)
        if error:
            raise RuntimeError(error)
        return answer

    def __getattr__(self, method):
        return functools.partial(self.call, method)


def serve():
    """The other end of `OldRelease`."""
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    models = {}
    while requests.peek(1):
        number, method, *arguments = pickle.load(requests)
        try:
            if method == "load":
                models[number] = LiteRt(*arguments)
            answer = None if method == "load" else getattr(models[number], method)(*arguments)
            pickle.dump((None, answer, models[number].specs), answers)
        except (RuntimeError, ValueError) as error:
            pickle.dump((repr(error), None, None), answers)
        answers.flush()


class Lce:
    def __init__(self, data, kernel, threads):
        self.interpreter = library("lce").LiteInterpreter(data, threads, kernel == "reference", kernel == "indirect", False)
        self.specs = list(zip(map(tuple, self.interpreter.input_shapes), self.interpreter.input_types))

    def run(self, arrays):
        return [np.array(output) for output in self.interpreter.predict(arrays)]


class Micro:
    def __init__(self, data, runtime, arena=1 << 26):
        graph = library("schema").Model.GetRootAs(data).Subgraphs(0)
        kernels = importlib.import_module("xnor_kernels").registerers() if "xnor" in runtime else []
        decompression = arena // 16 if runtime.endswith("decompression") else 0
        self.interpreter = library("tflm").runtime.Interpreter.from_bytes(
            data, kernels, arena_size=arena, alt_decompression_memory_size=decompression)
        self.output_count = graph.OutputsLength()
        details = map(self.interpreter.get_input_details, range(graph.InputsLength()))
        self.specs = [(tuple(detail["shape"]), detail["dtype"]) for detail in details]

    def run(self, arrays):
        for index, array in enumerate(arrays):
            self.interpreter.set_input(array, index)
        self.interpreter.invoke()
        return [np.array(self.interpreter.get_output(index)) for index in range(self.output_count)]


def load(model, runtime, sizes=None, threads=1, signature=None):
    """`model` is a path or bytes. `runtime` is tflm, tflm-xnor, lce, lce-indirect, lce-reference, litert, tflite-2.13
    or tflite-2.14. The last three may go on with -xnor (with our delegate), then with the name of its kernels, such as
    -plain, and then with -builtin (without XNNPACK). The first two may end in -decompression, which sets memory
    apart for DECODE."""
    data = model if isinstance(model, bytes) else Path(model).read_bytes()
    if sizes:
        data = with_input_sizes(data, tuple(sizes))
    if runtime.startswith("lce"):
        return Lce(data, runtime[4:], threads)
    if runtime.startswith("tflm"):
        return Micro(data, runtime)
    is_elsewhere = runtime.startswith("tflite") and not importlib.util.find_spec("tflite_runtime")
    return (OldRelease if is_elsewhere else LiteRt)(data, runtime, threads, signature)


if __name__ == "__main__":
    serve()
