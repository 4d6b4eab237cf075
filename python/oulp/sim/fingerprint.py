"""A digest of a user's code, so that a sweep resumes no point that other code has measured."""

from __future__ import annotations

import hashlib
import inspect
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_OURS = __name__.removesuffix("sim.fingerprint")


def fingerprint(value: object) -> str:
    """It changes with the code of a function or class, and with all that this refers to by name.

    Installed libraries count by their names alone. An object that cannot be looked into counts by
    its `repr`, which usually holds an address, and so differs from run to run.
    """
    return hashlib.sha256("\0".join(_describe(value, {})).encode(errors="replace")).hexdigest()


def _describe(value: Any, seen: dict[int, object]) -> Iterator[str]:
    if isinstance(value, str | bytes | int | float | complex | None):
        yield repr(value)
    elif id(value) in seen:
        yield f"the same as number {list(seen).index(id(value))}"
    else:
        seen[id(value)] = value
        yield type(value).__qualname__
        for part in _parts(value):
            yield from _describe(part, seen)
        yield "end"


def _parts(value: Any) -> list[Any]:
    if isinstance(value, ModuleType):
        return [value.__name__, _source(value)]
    if isinstance(value, FunctionType | type):
        module = sys.modules.get(value.__module__)
        if module and _is_library(module):
            return [value.__module__, value.__qualname__, getattr(value, "__wrapped__", None)]
        # Workers import a module afresh, so its file counts beside what this process has loaded.
        return [module and _source(module), *_definition(value)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, *value.co_consts]
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [str(value.dtype), str(value.shape), hashlib.sha256(value.tobytes()).hexdigest()]
    return _contents(value)


def _definition(value: FunctionType | type) -> list[Any]:
    if isinstance(value, type):
        members = vars(value).items()
        return [*value.__bases__, {k: v for k, v in members if _is_own_member(k, v)}]
    names = sorted(set(_names(value.__code__)) & set(value.__globals__))
    used = inspect.getclosurevars(value).nonlocals, [value.__globals__[name] for name in names]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, *used]


def _is_own_member(name: str, value: object) -> bool:
    is_code = callable(value) or isinstance(value, classmethod)
    return is_code or not name.startswith(("__", "_abc_"))


def _contents(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple | set | frozenset):
        return list(value) if isinstance(value, list | tuple) else sorted(value, key=repr)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, classmethod | staticmethod):
        return [value.__func__]
    state = getattr(value, "__dict__", None)
    return [type(value), repr(value) if state is None else state]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: ModuleType) -> bool:
    name, file = module.__name__, getattr(module, "__file__", None) or ""
    if name == "__main__":
        return False
    return name in sys.builtin_module_names or name.startswith(_OURS) or file.startswith(_LIBRARIES)


def _source(module: ModuleType) -> bytes | None:
    """The file of a user's module. A script's is left out, since it also lists the points."""
    file = Path(getattr(module, "__file__", None) or "")
    if module.__name__ == "__main__" or _is_library(module) or not file.is_file():
        return None
    return file.read_bytes()
