"""Power delay profiles: their paths, and their taps at any sample rate."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._checks import one_of, real_number
from .presets import PRESETS
from .profile_file import read_profile

PROFILES = tuple(PRESETS)
SPECTRA = ("jakes", "flat", "half-bathtub", "los", "static")
MAX_PATHS = 128
MAX_DELAY_SAMPLES = 4096
_DIRECT_SHIFT = 0.7  # of the largest Doppler shift, as in TR 38.901
_RAY_ALONE = ("los", "static")
_SINC_REACH = 8  # samples each side of a path that falls between two samples
_SINC_KAISER_BETA = 3.0


@dataclass(frozen=True)
class DelayProfile:
    """Each path's delay and relative mean power. Without `fading`, the gains are constant.

    The next three are empty, or have an entry for each path.
    k_factors_db: the power of the path's direct ray over that of the rest of it, or None.
    dopplers_hz: the path's own Doppler shift, of either sign, or None for the channel's.
    spectra: "jakes"; "flat"; "half-bathtub", the Jakes spectrum between 0 and the shift; or a
        direct ray alone, which is "los", or "static" if it ignores the channel's Doppler shift.
    scaled_to_s: for a normalised profile, the delay spread by which its delays were multiplied.
    digest: of a `Replay`, which tells its taps from any others.
    """

    delays_s: tuple[float, ...]
    powers_db: tuple[float, ...]
    fading: bool = True
    name: str = field(default="custom", compare=False)
    k_factors_db: tuple[float | None, ...] = ()
    dopplers_hz: tuple[float | None, ...] = ()
    spectra: tuple[str, ...] = ()
    scaled_to_s: float | None = field(default=None, compare=False)
    digest: str | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        paths = len(self.delays_s)
        if not 1 <= paths == len(self.powers_db) <= MAX_PATHS:
            raise ValueError(
                f"profile must have 1 to {MAX_PATHS} delays and as many powers; "
                f"got {paths} and {len(self.powers_db)}"
            )
        for name in "k_factors_db", "dopplers_hz", "spectra":
            if (count := len(getattr(self, name))) not in (0, paths):
                raise ValueError(f"{name} must have none or {paths} entries; got {count}")
        spectra = tuple(one_of("a spectrum", name, SPECTRA) for name in self.spectra)
        # Entries that say nothing are dropped, so that equal channels compare equal.
        vars(self).update(
            delays_s=tuple(real_number("a delay in seconds", d, 0, 1) for d in self.delays_s),
            powers_db=tuple(real_number("a power in dB", p, -300, 300) for p in self.powers_db),
            k_factors_db=_optional("a K factor in dB", self.k_factors_db, 100),
            dopplers_hz=_optional("a Doppler shift in hertz", self.dopplers_hz, 1e12),
            spectra=spectra if set(spectra) - {"jakes"} else (),
        )
        for spectrum, k_factor_db in zip(spectra, self.k_factors_db, strict=False):
            if spectrum in _RAY_ALONE and k_factor_db is not None:
                raise ValueError(f"a {spectrum} path is a direct ray alone, so it has no K factor")

    @property
    def path_spectra(self) -> tuple[str, ...]:
        """The Doppler spectrum of each path."""
        return self.spectra or ("jakes",) * len(self.delays_s)

    @property
    def direct_shares(self) -> NDArray[np.float64]:
        """The share of each path's power that is in its direct ray, K / (K + 1)."""
        shares = np.isin(self.path_spectra, _RAY_ALONE).astype(float)
        for path, k_factor_db in enumerate(self.k_factors_db):
            if k_factor_db is not None:
                shares[path] = 1 / (1 + 10 ** (-k_factor_db / 10))
        return shares

    @property
    def doppler_hz(self) -> float:
        """The largest of the paths' own Doppler shifts, or 0."""
        return max((abs(shift or 0.0) for shift in self.dopplers_hz), default=0.0)

    def shifts_hz(self, doppler_hz: float) -> NDArray[np.float64]:
        """Return (2, paths): the edge of each path's spectrum, and the shift of its direct ray.

        Paths with no shift of their own take `doppler_hz`. If there are none, all the paths' own
        shifts are scaled so that the largest is `doppler_hz`.
        """
        spectra = np.array(self.path_spectra)
        own = np.array(self.dopplers_hz or [None] * len(spectra), float)
        own[np.isnan(own) & (spectra == "static")] = 0
        follows = np.isnan(own)
        if self.doppler_hz and not follows.any():
            own *= doppler_hz / self.doppler_hz
        edges = np.where(follows, doppler_hz, own)
        as_given = np.isin(spectra, _RAY_ALONE) & ~follows
        return np.array([edges, np.where(as_given, edges, _DIRECT_SHIFT * edges)])

    @property
    def amplitudes(self) -> NDArray[np.float32]:
        """The paths' RMS gains, scaled so that their powers sum to 1."""
        powers = 10 ** (np.array(self.powers_db) / 10)
        return np.sqrt(powers / powers.sum()).astype(np.float32)

    @property
    def delay_spread_s(self) -> float:
        """The RMS spread of the delays about their mean, weighed by power."""
        return float(np.sqrt(np.cov(self.delays_s, aweights=self.amplitudes**2, bias=True)))


def _optional(name: str, values: Sequence[float | None], most: float) -> tuple[float | None, ...]:
    checked = tuple(v if v is None else real_number(name, v, -most, most) for v in values)
    return checked if set(checked) - {None} else ()


ProfileLike = DelayProfile | str | os.PathLike[str] | tuple[Sequence[float], Sequence[float]]


def delay_profile(profile: ProfileLike, delay_spread: float | None = None) -> DelayProfile:
    """Look up a preset by name, read a CSV or CSI file, or check a pair `(delays_s, powers_db)`.

    delay_spread: in seconds, multiplies normalised delays. A file of such delays needs it, and
        "tdl-a" to "tdl-e" take 100 ns without it.
    """
    if delay_spread is None:
        return _found(profile, None)
    spread = real_number("delay_spread in seconds", delay_spread, 1e-12, 1e-2)
    found = _found(profile, spread)
    if found.scaled_to_s is None:
        raise ValueError(
            f"delay_spread is for a profile with normalised delays, such as tdl-c; those of "
            f"{found.name} are fixed, with a spread of {found.delay_spread_s * 1e9:.0f} ns"
        )
    delays = (float(f"{delay * spread / found.scaled_to_s:.12g}") for delay in found.delays_s)
    return replace(found, delays_s=tuple(delays), scaled_to_s=spread)


def _found(profile: ProfileLike, delay_spread: float | None) -> DelayProfile:
    if isinstance(profile, DelayProfile):
        return profile
    if isinstance(profile, str) and profile.lower() in PRESETS:
        return DelayProfile(**PRESETS[profile.lower()], name=profile.lower())
    refusal = ValueError(
        f"profile must be one of {', '.join(PROFILES)}, an existing CSV or CSI file "
        f"or (delays_s, powers_db); got {profile!r:.200}"
    )
    if isinstance(profile, (str, os.PathLike)):
        try:
            path = Path(profile).expanduser()
            if not path.is_file():
                raise refusal
        except (OSError, RuntimeError):  # a name too long, or an unknown user's home
            raise refusal from None
        if path.suffix.lower() in (".npz", ".mat"):
            from .replay import Replay  # which is a profile itself

            return Replay.load(path)
        return DelayProfile(**read_profile(path, MAX_PATHS, delay_spread), name=path.name)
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
