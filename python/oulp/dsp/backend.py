"""The one place that picks NumPy or C++.

Every array kernel is written in NumPy beside the step it belongs to and marked `@kernel`. Where
the C++ extension is built, its twin of the same name takes the kernel's place. A fused kernel is
just a few others in a row, which C++ runs without leaving the cache.

A kernel that needs more than a handful of arguments is a class. It takes its settings once, as
keywords, never changes afterwards, and so serves any number of threads.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from functools import partial, wraps
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

from .._checks import one_of

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])
_HOW_TO_BUILD = (
    "install a C++17 compiler, FFTW and xsimd, then run scripts/setup or `pip install .` again"
)


def _load_extension() -> ModuleType | None:
    choice = one_of(
        "OULP_BACKEND", os.environ.get("OULP_BACKEND") or "auto", ("auto", "numpy", "native")
    )
    if choice == "numpy":
        return None
    try:
        baseline = import_module(".._native", __package__)
        return import_module(".._native_avx2", __package__) if baseline.use_avx2() else baseline
    except ImportError as error:
        reason = f"the C++ kernels are not built ({error}); {_HOW_TO_BUILD}"
        if choice == "native":
            raise ImportError(f"OULP_BACKEND is native, but {reason}") from error
        logging.getLogger("gnuradio.oulp").warning("gr-oulp runs on NumPy: %s", reason)
        return None


extension = _load_extension()
BACKEND = "numpy" if extension is None else "native"
numpy_kernels: dict[str, Callable[..., Any]] = {}


def kernel(definition: _Kernel) -> _Kernel:
    """Register a NumPy kernel, and return its C++ twin where that is in use."""
    numpy_kernels[definition.__name__] = definition
    twin: Any = getattr(extension, definition.__name__, definition)
    if isinstance(twin, type) and twin is not definition:
        twin = _standing_in(twin, definition)
    return cast(_Kernel, twin)


def definition_of(twin: _Kernel) -> _Kernel:
    """A kernel as it is written in Python. A fused one then calls its parts one by one."""
    return cast(_Kernel, numpy_kernels[twin.__name__])


def _standing_in(twin: type, definition: Any) -> type:
    """A C++ class with its definition's name, help and settings, as which it pickles."""

    def configure(self: Any, **settings: Any) -> None:
        twin.__init__(self, **settings)  # type: ignore[misc]
        self._settings = settings

    def setting(self: Any, name: str) -> Any:
        if name not in vars(self).get("_settings", ()):
            raise AttributeError(f"{definition.__name__} has no attribute {name!r}")
        return self._settings[name]

    members = {
        "__init__": wraps(definition.__init__)(configure),
        "__getattr__": setting,
        "__reduce__": lambda self: (partial(self.__class__, **self._settings), ()),
        "__module__": definition.__module__,
        "__doc__": definition.__doc__,
    }
    return type(definition.__name__, (twin,), members)
