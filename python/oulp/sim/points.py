"""A measured point, and the key by which a sweep knows that it has measured it before."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .channel import DOPPLER_TIMES_COHERENCE, antenna_correlation
from .fingerprint import fingerprint
from .intervals import ber_interval, expected_clump, loss_interval
from .scenario import Scenario
from .trial import first_result

FORMAT_VERSION = 1
MAX_POINTS = 10_000
# The release that last changed a receiver's error rates. Its earlier points are measured anew.
_FIRST_RELEASE = "0.1.0"
_LAST_CHANGED = {"iterative": "0.2.0", "modem": "0.3.0"}
_PATHS_FADING = ("k_factors_db", "dopplers_hz", "spectra", "digest")
RESULT_COLUMNS = (
    *("ebn0_db", "bits", "errors", "ber", "ci_low", "ci_high", "draws"),
    *("packet_loss", "goodput_bps", "format_version", "key"),
)


@dataclass(frozen=True, repr=False)
class Point:
    """The errors counted in `draws` independent channel draws, and the BER's 95% interval.

    For the packet modem a draw is a packet and a lost one counts with all its bits, so `ber` is
    the packet error rate (PER).
    """

    scenario: Scenario
    draws: int
    errors: int
    ci_low: float
    ci_high: float

    @classmethod
    def from_draws(cls, scenario: Scenario, errors: Sequence[int]) -> Point:
        """Sum up the errors of each draw."""
        bits = scenario.bits_per_draw
        if scenario.is_modem:
            interval = loss_interval(sum(errors) // bits, len(errors))
        else:
            interval = ber_interval(errors, bits, _clump(scenario))
        return cls(scenario, len(errors), sum(errors), *interval)

    def __repr__(self) -> str:
        rate = f"{'PER' if self.goodput_bps is not None else 'BER'} {self.ber:.3g}"
        interval = f"{self.ci_low:.2g} to {self.ci_high:.2g}"
        return f"<Point: {rate} ({interval}) in {self.draws} draws of {self.scenario!r}>"

    @property
    def bits(self) -> int:
        """The bits counted."""
        return self.draws * self.scenario.bits_per_draw

    @property
    def ber(self) -> float:
        """Errors over bits. Where it is 0, quote `ci_high` as an upper bound."""
        return self.errors / self.bits

    @property
    def goodput_bps(self) -> float | None:
        """Payload bits delivered per second by the packet modem, sending back to back."""
        if not self.scenario.is_modem:
            return None
        return (1 - self.ber) * self.scenario.bits_per_sample * self.scenario.sample_rate

    @cached_property
    def row(self) -> dict[str, Any]:
        """The point as a line of the CSV file, or of a pandas DataFrame."""
        scenario = self.scenario
        fmt = scenario.burst_format if scenario.is_modem else None
        return {
            "scheme": scenario.scheme_name,
            "receiver": scenario.receiver,
            "snr_db": scenario.snr_db,
            "ebn0_db": round(scenario.ebn0_db, 4),
            "bits": self.bits,
            "errors": self.errors,
            "ber": self.ber,
            "ci_low": self.ci_low,
            "ci_high": self.ci_high,
            "draws": self.draws,
            "packet_loss": self.ber if scenario.is_modem else None,
            "goodput_bps": self.goodput_bps,
            **scenario.settings(),
            "doppler_hz": scenario.largest_doppler_hz,
            "mobility": fmt and fmt.mobility,
            "pilot_spacing": fmt and fmt.pilot_spacing,
            "format_version": FORMAT_VERSION,
            "key": key_of(scenario),
        }


def _clump(scenario: Scenario) -> float:
    """The errors that one more deep fade would bring, even if no draw has met one yet."""
    if not scenario.profile.fading:
        return 1.0
    rate, orthogonal = scenario.sample_rate, scenario.system.code.rate <= 1
    # Antennas that mostly fade together count as one.
    tx_apart, rx_apart = (a <= 0.5 for a in antenna_correlation(scenario.correlation))
    tx = scenario.tx_antennas if orthogonal and tx_apart else 1
    diversity = tx * (scenario.rx_antennas if rx_apart else 1)
    # A fade lasts a coherence time, and is 1 / (2π·delay spread) wide.
    doppler_hz = scenario.largest_doppler_hz
    coherence_time = DOPPLER_TIMES_COHERENCE / doppler_hz if doppler_hz else math.inf
    lasting = coherence_time * rate * scenario.bits_per_sample
    fades_in_band = max(1, 2 * math.pi * scenario.profile.delay_spread_s * rate)
    return expected_clump(min(scenario.bits_per_draw, lasting) / fades_in_band, diversity)


def key_of(scenario: Scenario) -> str:
    """Return a digest of all that a point's numbers depend on, the profile's paths included."""
    profile = scenario.profile
    settings = scenario.settings() | {"channel": [profile.delays_s, profile.powers_db]}
    release = _LAST_CHANGED.get(str(scenario.receiver), _FIRST_RELEASE)
    settings |= {name: getattr(profile, name) or None for name in _PATHS_FADING}
    settings |= {"label": None, "own_code": _own_code(scenario)}
    # Later settings count only where they are set, so that the first release's keys still hold.
    first = list(settings).index("seed") + 1
    later = [
        f"{name}={value}" for name, value in list(settings.items())[first:] if value is not None
    ]
    text = ";".join(map(str, [release, profile.fading, *list(settings.values())[:first], *later]))
    return "k" + hashlib.sha256(text.encode()).hexdigest()[:16]  # never looks like a number


def _own_code(scenario: Scenario) -> str | None:
    """A digest of a user's functions and classes, and of what they make of the first draw.

    That draw shows what the code does not, such as a file of weights that it reads.
    """
    functions = scenario.own_stages, scenario.estimator
    built_in = type(scenario) is Scenario and isinstance(scenario.scheme, str)
    if built_in and functions == ({}, None) and not scenario.replaces_system:
        return None
    system = None if scenario.is_modem else (type(scenario).system, type(scenario.system))
    return fingerprint([type(scenario), scenario.scheme, system, functions, first_result(scenario)])
