"""FBMC/OULP for GNU Radio: a multicarrier waveform with no prefix that works with MIMO codes.

`dsp` holds the paper's steps, `link` runs them over a known channel, `burst` is the packet modem
and `sim` measures them all. Blocks, such as `oulp.packet_tx`, load on first use, so the rest works
without GNU Radio.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

from .waveform import Waveform

__version__ = "0.3.0"
__all__ = ["Waveform"]

_SUBPACKAGES = ("dsp", "link", "fec", "burst", "mac", "recording", "sim", "blocks")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f".{name}", __name__)
    blocks = import_module(".blocks", __name__)
    if name in blocks.__all__:
        return getattr(blocks, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, *import_module(".blocks", __name__).__all__, "__version__"]
