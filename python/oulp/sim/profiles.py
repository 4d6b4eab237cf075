"""Power delay profiles: the presets, and their taps at any sample rate."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._checks import real_number
from .profile_file import read_profile

MAX_PATHS = 128
MAX_DELAY_SAMPLES = 4096
_SINC_REACH = 8  # samples each side of a path that falls between two samples
_SINC_KAISER_BETA = 3.0


@dataclass(frozen=True)
class DelayProfile:
    """Each path's delay and relative mean power. Without `fading`, the gains are constant."""

    delays_s: tuple[float, ...]
    powers_db: tuple[float, ...]
    fading: bool = True
    name: str = field(default="custom", compare=False)

    def __post_init__(self) -> None:
        if not 1 <= len(self.delays_s) == len(self.powers_db) <= MAX_PATHS:
            raise ValueError(
                f"profile must have 1 to {MAX_PATHS} delays and as many powers; "
                f"got {len(self.delays_s)} and {len(self.powers_db)}"
            )
        delays = tuple(real_number("a delay in seconds", d, 0, 1) for d in self.delays_s)
        powers = tuple(real_number("a power in dB", p, -300, 300) for p in self.powers_db)
        object.__setattr__(self, "delays_s", delays)
        object.__setattr__(self, "powers_db", powers)

    @property
    def amplitudes(self) -> NDArray[np.float32]:
        """The paths' RMS gains, scaled so that their powers sum to 1."""
        powers = 10 ** (np.array(self.powers_db) / 10)
        return np.sqrt(powers / powers.sum()).astype(np.float32)

    @property
    def delay_spread_s(self) -> float:
        """The RMS spread of the delays about their mean, weighed by power."""
        return float(np.sqrt(np.cov(self.delays_s, aweights=self.amplitudes**2, bias=True)))


def _preset(delays_ns: Sequence[int], powers_db: Sequence[float]) -> DelayProfile:
    return DelayProfile(tuple(delay / 1e9 for delay in delays_ns), tuple(powers_db))


_PRESETS = {
    "paper": _preset([0, 100, 300, 500, 800, 1300], [0, -1, -9, -10, -15, -20]),
    "awgn": DelayProfile((0.0,), (0.0,), fading=False),
    "flat": _preset([0], [0]),
    # ITU-R M.1225
    "pedestrian-a": _preset([0, 110, 190, 410], [0, -9.7, -19.2, -22.8]),
    "pedestrian-b": _preset([0, 200, 800, 1200, 2300, 3700], [0, -0.9, -4.9, -8, -7.8, -23.9]),
    "vehicular-a": _preset([0, 310, 710, 1090, 1730, 2510], [0, -1, -9, -10, -15, -20]),
    "vehicular-b": _preset([0, 300, 8900, 12900, 17100, 20000], [-2.5, 0, -12.8, -10, -25.2, -16]),
    # 3GPP TS 36.104, annex B.2
    "epa": _preset([0, 30, 70, 90, 110, 190, 410], [0, -1, -2, -3, -8, -17.2, -20.8]),
    "eva": _preset(
        [0, 30, 150, 310, 370, 710, 1090, 1730, 2510],
        [0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9],
    ),
    "etu": _preset(
        [0, 50, 120, 200, 230, 500, 1600, 2300, 5000], [-1, -1, -1, 0, 0, 0, -3, -5, -7]
    ),
}
PROFILES = tuple(_PRESETS)

ProfileLike = DelayProfile | str | os.PathLike[str] | tuple[Sequence[float], Sequence[float]]


def delay_profile(profile: ProfileLike) -> DelayProfile:
    """Look up a preset by name, read a CSV file, or check a pair `(delays_s, powers_db)`."""
    if isinstance(profile, DelayProfile):
        return profile
    if isinstance(profile, str) and profile.lower() in _PRESETS:
        return replace(_PRESETS[profile.lower()], name=profile.lower())
    refusal = ValueError(
        f"profile must be one of {', '.join(PROFILES)}, an existing CSV file "
        f"or (delays_s, powers_db); got {profile!r:.200}"
    )
    if isinstance(profile, (str, os.PathLike)):
        try:
            path = Path(profile).expanduser()
            if not path.is_file():
                raise refusal
        except (OSError, RuntimeError):  # a name too long, or an unknown user's home
            raise refusal from None
        return DelayProfile(*read_profile(path, MAX_PATHS), name=path.name)
    try:
        delays_s, powers_db = map(tuple, profile)
    except (TypeError, ValueError):
        raise refusal from None
    return DelayProfile(delays_s, powers_db)


@lru_cache(maxsize=16)
def path_taps(profile: DelayProfile, sample_rate: float) -> tuple[NDArray[np.float32], int]:
    """Return each path's impulse response, (paths, taps), and how many taps precede delay 0.

    A path on a sample is one tap. One between samples is a windowed sinc of the same energy.
    """
    delays = np.round(np.array(profile.delays_s) * sample_rate, 6)
    if delays.max() > MAX_DELAY_SAMPLES:
        raise ValueError(
            f"profile may span up to {MAX_DELAY_SAMPLES} samples; at a sample_rate of "
            f"{sample_rate:g} its last path is at {delays.max():.0f}. Are its delays in seconds?"
        )
    reach = np.where(delays == np.round(delays), 1, _SINC_REACH)
    first = min(0, int(np.floor(delays - reach).min()) + 1)
    offsets = np.arange(first, np.ceil(delays + reach).max()) - delays[:, None]
    inside = np.maximum(0, 1 - (offsets / reach[:, None]) ** 2)
    taps = np.where(inside > 0, np.sinc(offsets) * np.i0(_SINC_KAISER_BETA * np.sqrt(inside)), 0)
    taps *= (profile.amplitudes / np.linalg.norm(taps, axis=1))[:, None]
    shared = taps.astype(np.float32)
    shared.flags.writeable = False
    return shared, -first
