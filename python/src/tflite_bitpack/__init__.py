"""Packs binary and low-bit .tflite models, and runs them from their bits on LiteRT."""

from typing import TYPE_CHECKING

from ._converter import ConversionError, ConversionWarning, convert

__all__ = ["ConversionError", "ConversionWarning", "Interpreter", "convert", "delegate"]

if TYPE_CHECKING:
    from ._interpreter import Interpreter, delegate
else:

    def __getattr__(name):
        # Importing LiteRT takes longer than most conversions, so it waits until it is needed.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import _interpreter

        return getattr(_interpreter, name)

    def __dir__():
        return sorted({*globals(), *__all__})
