"""Two transmitters that share the band, each through its own channel, at one receiver."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import dsp
from .._checks import real_number, whole_number
from ..dsp.arrays import Complex, power
from ..dsp.fourier import frequency_response
from ..dsp.qam import soft_symbols
from ..waveform import Waveform
from .channel import FadingChannel
from .profiles import ProfileLike, delay_profile
from .schemes import Oulp

_SLOTS = 24
_COUNTED = slice(4, -4)  # the slots that overlap with the other user's, even two slots apart
_PASSES = 3


class SharedBand(NamedTuple):
    """What each user suffers from the other.

    leak_db: the other's power at a user's carriers over that user's own.
    edge_leak_db: the same at the carriers next to the guard.
    ber: with each user received as if alone.
    ber_cancelled: after three passes that each subtract the other user's estimated signal.
    ber_alone: with the other user silent.
    """

    leak_db: float
    edge_leak_db: float
    ber: float
    ber_cancelled: float
    ber_alone: float


def two_users(
    guard_carriers: int = 2,
    offset_samples: int = 0,
    *,
    subchannels: int = 128,
    prototype: str = "iota",
    channel: ProfileLike = "paper",
    sample_rate: float = 10e6,
    snr_db: float = 30.0,
    constellation: str = "qam16",
    receiver: str = "paper",
    draws: int = 100,
    seed: int = 0,
) -> SharedBand:
    """Give each of two equally strong users half of the carriers, and measure the leak.

    `guard_carriers` stay empty at both borders, since the band wraps around. The second user
    arrives `offset_samples` late, up to L. The receiver has one antenna, and knows each user's
    timing and static channel. `snr_db` is per carrier in use.
    """
    half = Waveform(subchannels).slot_samples // 2
    used = half - whole_number("guard_carriers", guard_carriers, 0, half - 1)
    offset = whole_number("offset_samples", offset_samples, 0, subchannels)
    noise_var = 10 ** (-real_number("snr_db", snr_db, -100, 200) / 10)
    first_seed = whole_number("seed", seed, 0, 2**64 - 1) << 32
    profile, rng = delay_profile(channel), np.random.default_rng(seed)
    systems = [
        Oulp(Waveform(subchannels, prototype, carriers=mask), "none", constellation, receiver)
        for mask in (range(used), range(half, half + used))
    ]
    own, leak, error_rates = np.zeros(used), np.zeros(used), []
    for draw in range(whole_number("draws", draws, 1, 10**6)):
        users = []
        for index, system in enumerate(systems):
            number = first_seed + 2 * draw + index
            path = FadingChannel(system.grid, profile, sample_rate=sample_rate, seed=number)
            users.append(_User(system, path, (index * offset, (1 - index) * offset), rng))
        noise = rng.normal(0, np.sqrt(noise_var / 2), (2, *users[0].signal.shape))
        noise = noise[0] + 1j * noise[1]
        samples = users[0].signal + users[1].signal + noise
        together = [user.receive(samples, noise_var) for user in users]
        cancelled = _cancel(users, together, samples, noise_var)
        for user, first, last in zip(users, together, cancelled, strict=True):
            alone = user.receive(user.signal + noise, noise_var)
            error_rates.append([user.error_rate(found) for found in (first, last, alone)])
            # Weighed by |H|², or the equaliser's gain in a rare deep fade would be all we saw.
            own += user.gains
            leak += user.gains * power(first.symbols - alone.symbols)[_COUNTED].mean(axis=0)
    ratios = leak.sum() / own.sum(), leak[[0, -1]].sum() / own[[0, -1]].sum()
    leaks_db = 10 * np.log10(np.maximum(ratios, 1e-30))
    return SharedBand(*leaks_db.tolist(), *np.mean(error_rates, axis=0).tolist())


class _User:
    """One user's frame, as it arrives between `padding` samples of silence."""

    def __init__(
        self, system: Oulp, path: FadingChannel, padding: tuple[int, int], rng: np.random.Generator
    ) -> None:
        self._system, self._path, self._padding = system, path, padding
        qam, waveform = system.constellation, system.waveform
        self._bits = rng.integers(0, 2, (_SLOTS, system.carriers * qam.bits_per_symbol), np.uint8)
        self.signal = self._arriving(qam.modulate(self._bits))
        self._taps = path.apply(np.zeros((1, waveform.samples_for(1))))[1]
        response = frequency_response(
            self._taps, path.precursors, waveform.slot_samples, waveform.carrier_bins
        )
        self.gains = power(response).ravel()

    def receive(self, samples: NDArray[np.complexfloating], noise_var: float) -> dsp.Reception:
        own = samples[:, self._padding[0] : samples.shape[1] - self._padding[1]]
        return self._system.receive(own, self._taps, noise_var, self._path.precursors)

    def rebuild(self, found: dsp.Reception) -> Complex:
        """The signal as the receiver believes it arrived."""
        bits = found.constellation.bits_per_symbol
        return self._arriving(soft_symbols(found.symbols, found.noise_var, bits)[0])

    def error_rate(self, found: dsp.Reception) -> float:
        return float(np.mean((found.bits != self._bits)[_COUNTED]))

    def _arriving(self, symbols: Complex) -> Complex:
        return np.pad(self._path.apply(self._system.transmit(symbols))[0], ((0, 0), self._padding))


def _cancel(
    users: list[_User],
    found: list[dsp.Reception],
    samples: NDArray[np.complexfloating],
    noise_var: float,
) -> list[dsp.Reception]:
    found = list(found)
    for _ in range(_PASSES):
        for this, other in (0, 1), (1, 0):
            found[this] = users[this].receive(
                samples - users[other].rebuild(found[other]), noise_var
            )
    return found
