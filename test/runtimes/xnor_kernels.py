"""TFLite Micro's interpreter from PyPI, with the kernels of runtime/ compiled and registered."""
import ctypes
import functools
import hashlib
import os
import re
import subprocess
import tempfile
from pathlib import Path

from tflite_micro import runtime as micro
from tflite_micro.python.tflite_micro import _runtime

ROOT = Path(__file__).resolve().parents[2]
RUNTIME = ROOT / "runtime"
WHEEL = ROOT / "test/runtimes/micro/wheel"
FLAGS = ["-O2", "-fPIC", "-Wall", "-Wextra", "-Werror", f"-I{RUNTIME}", f"-I{WHEEL}"]


def _built_library():
    """Compiles once for each state of the sources. Several processes may do so at the same time."""
    sources = sorted(path for folder in (RUNTIME, WHEEL) for path in folder.rglob("*") if path.is_file())
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    library = ROOT / ".cache" / f"xnor-{digest}.so"
    if not library.exists():
        library.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            c, cpp = ([path for path in sources if path.suffix == suffix] for suffix in (".c", ".cc"))
            subprocess.run([os.environ.get("CC", "cc"), "-std=c99", *FLAGS, "-c", *c], cwd=folder, check=True)
            link = [os.environ.get("CXX", "c++"), "-std=c++17", *FLAGS, "-shared", "-o", "xnor.so"]
            subprocess.run([*link, *cpp, *Path(folder).glob("*.o")], cwd=folder, check=True)
            os.replace(Path(folder, "xnor.so"), library)
    return library


@functools.cache
def registerers():
    """The `custom_op_registerers` that add our kernels to an interpreter."""
    for library in (_runtime.__file__, _built_library()):
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    return ["RegisterXnorKernels"]


def interpreter(data, arena_size=1 << 26):
    return micro.Interpreter.from_bytes(data, registerers(), arena_size)


def arena_bytes(loaded):
    """The arena in use, by the runtime's own count, which it only prints."""
    with tempfile.TemporaryFile("w+") as log:
        stderr = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            loaded.print_allocations()
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
        log.seek(0)
        return int(re.search(r"Arena allocation total (\d+)", log.read())[1])
