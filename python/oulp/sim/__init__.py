"""Simulation: channels, rival waveforms, closed forms and error-rate sweeps.

Only the channel loads at once, since the blocks need nothing else. The rest loads on first use.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .channel import FadingChannel
from .profiles import PROFILES, DelayProfile, delay_profile
from .replay import Replay

if TYPE_CHECKING:
    from .multiuser import two_users
    from .plots import plot
    from .points import Point
    from .scenario import SCHEMES, Scenario
    from .schemes import Scheme
    from .stored import load
    from .sweeps import sweep
    from .theory import awgn_ber, rayleigh_ber

__all__ = [
    "PROFILES",
    "SCHEMES",
    "DelayProfile",
    "FadingChannel",
    "Point",
    "Replay",
    "Scenario",
    "Scheme",
    "awgn_ber",
    "delay_profile",
    "load",
    "plot",
    "rayleigh_ber",
    "sweep",
    "two_users",
]

_HOMES = {
    "SCHEMES": "scenario",
    "Scenario": "scenario",
    "Scheme": "schemes",
    "Point": "points",
    "sweep": "sweeps",
    "load": "stored",
    "plot": "plots",
    "awgn_ber": "theory",
    "rayleigh_ber": "theory",
    "two_users": "multiuser",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
