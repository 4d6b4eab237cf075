"""Valid arguments for every kernel, at seeded and awkward sizes, from the files cases_*.py.

A method of a kernel object is named "Class.method". Its case gives the settings, in the order of
the class's keywords, and then the method's own arguments.
"""

import inspect
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from gnuradio.oulp import link  # noqa: F401 (it defines kernels)
from gnuradio.oulp.burst import framing  # noqa: F401 (it brings in all those of the bursts)
from gnuradio.oulp.dsp.backend import numpy_kernels

CASES = {}
# The error allowed in each value, as a share of its own size plus the result's median size.
# Bits, bytes and indices must be equal.
TOLERANCES = {}


def case(*names, tolerance=5e-6):
    def register(make):
        CASES.update(dict.fromkeys(names, make))
        TOLERANCES.update(dict.fromkeys(names, tolerance))
        return make

    return register


class Part(NamedTuple):
    """A kernel object among the settings of another."""

    name: str
    settings: tuple


def keywords(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def kernel_of(kernels, name):
    """A function of a case's arguments, which it passes by the NumPy kernel's keywords."""
    owner, _, method = name.partition(".")
    own = keywords(numpy_kernels[owner])
    others = keywords(getattr(numpy_kernels[owner], method)) if method else []

    def call(*given):
        arguments = [
            kernel_of(kernels, part.name)(*part.settings) if isinstance(part, Part) else part
            for part in given
        ]
        result = kernels[owner](**dict(zip(own, arguments, strict=False)))
        if not method:
            return result
        return getattr(result, method)(**dict(zip(others, arguments[len(own) :], strict=True)))

    return call


for path in sorted(Path(__file__).parent.glob("cases_*.py")):
    import_module(path.stem)
