"""LiteRT's interpreter with the delegate for binary layers."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from ai_edge_litert import interpreter as litert

_LIBRARY = Path(__file__).with_name("libxnor_delegate.so")


def delegate(*, kernels: Literal["avx512", "avx2", "neon", "plain"] | None = None) -> litert.Delegate:
    """The delegate, for the `experimental_delegates` of an interpreter of your own. Several may share it.

    It takes the fastest kernels that the processor has. Naming others that it lacks raises a ValueError.
    """
    return litert.Delegate(str(_LIBRARY), {"kernels": kernels} if kernels else {})


class Interpreter(litert.Interpreter):
    """LiteRT's `Interpreter`, with its arguments. The delegate is applied before any that you pass."""

    def __init__(
        self,
        model_path: str | os.PathLike[str] | None = None,
        model_content: bytes | None = None,
        experimental_delegates: Iterable[litert.Delegate] | None = None,
        num_threads: int | None = None,
        *arguments: Any,
        **options: Any,
    ) -> None:
        delegates = [delegate(), *(experimental_delegates or [])]
        super().__init__(model_path, model_content, delegates, num_threads, *arguments, **options)
