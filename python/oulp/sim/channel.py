"""A streaming MIMO channel: multipath, fading and noise, with its true taps."""

from __future__ import annotations

import math
import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import burst, dsp
from .._checks import complex_array, one_of, real_number, whole_number
from ..waveform import MAX_ANTENNAS, Waveform
from .fading import MAX_SEGMENT, PathGains
from .impairments import PhaseNoise, amplified, iq_imbalanced
from .multipath import SampleClock, multipath, polynomials
from .profiles import ProfileLike, delay_profile, path_taps
from .replay import Replay, ReplayedGains

MAX_DOPPLER = 0.05  # of the sample rate
MAX_DELAY = 2**22  # samples
MAX_CLOCK_OFFSET_PPM = 1000
DOPPLER_TIMES_COHERENCE = 0.423
# 3GPP's levels for the uplink: (terminal, base station)
CORRELATIONS = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "high": (0.9, 0.9)}
_LIGHT_KMH = 299_792_458 * 3.6

Samples = NDArray[np.complex64]
CorrelationLike = tuple[float, float] | str | None


class SlotGrid(NamedTuple):
    """Where slots lie in a stream, in samples.

    Slot k owns `length` samples from `start + k·period`, and is complete at `end + k·period`.
    """

    start: int
    length: int
    period: int
    end: int

    @classmethod
    def of(cls, waveform: Waveform) -> SlotGrid:
        slot = waveform.slot_samples
        return cls(waveform.lead_samples, slot, slot, waveform.samples_for(1))


def doppler_for(coherence_time: float | None) -> float:
    """Return f_D = 0.423 / T_co in hertz. None and infinity mean a static channel."""
    if coherence_time is None or coherence_time == math.inf:
        return 0.0
    return DOPPLER_TIMES_COHERENCE / real_number("coherence_time", coherence_time, 1e-12)


def doppler_at(speed_kmh: float, carrier_frequency_hz: float | None) -> float:
    """Return f_D = v·f/c in hertz."""
    if carrier_frequency_hz is None:
        raise ValueError("speed_kmh needs carrier_frequency_hz")
    frequency = real_number("carrier_frequency_hz", carrier_frequency_hz, 1)
    return real_number("speed_kmh", speed_kmh, 0) * frequency / _LIGHT_KMH


def chosen_doppler(
    coherence_time: float | None,
    doppler_hz: float | None,
    speed_kmh: float | None,
    carrier_frequency_hz: float | None,
) -> float | None:
    """Return the Doppler shift in hertz from whichever was given, or None."""
    ways = {"coherence_time": coherence_time, "doppler_hz": doppler_hz, "speed_kmh": speed_kmh}
    given = [name for name, value in ways.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"give {given[0]} or {given[1]}, not both")
    if speed_kmh is not None:
        return doppler_at(speed_kmh, carrier_frequency_hz)
    return doppler_hz if coherence_time is None else doppler_for(coherence_time)


def antenna_correlation(correlation: CorrelationLike) -> tuple[float, float]:
    """Return (transmit, receive) from such a pair, one of `CORRELATIONS` or None."""
    if correlation is None or isinstance(correlation, str):
        return CORRELATIONS[one_of("correlation", correlation or "low", CORRELATIONS)]
    try:
        transmit, receive = (real_number("correlation", value, 0, 1) for value in correlation)
    except (TypeError, ValueError):
        raise ValueError(
            "correlation must be (transmit, receive), each from 0 to 1, or one of "
            f"{', '.join(CORRELATIONS)}; got {correlation!r:.80}"
        ) from None
    return transmit, receive


class FadingChannel:
    """y_r(m) = Σ_t Σ_p g_rtp(m) · x_t(m - delay_p) + noise, each link with a mean gain of 1.

    Give `coherence_time` in seconds, `doppler_hz`, or `speed_kmh` and `carrier_frequency_hz`. With
    none, the profile's own Doppler shifts hold, and if it has none, one draw holds for ever.
    `noise_var` is per sample and receive antenna. `waveform` says where the slots are, and may be
    None if no taps are wanted.

    Paths between samples spread over `precursors` taps before delay 0. The output stays aligned
    with the input, so that many samples are held back until `flush`.

    delay_spread: in seconds, for a profile with normalised delays. See `delay_profile`.
    correlation: (transmit, receive), between the two outermost antennas at each end; or 3GPP's
        "low", "medium" or "high".

    The other keywords make it stand in for two radios.
    delay: samples of silence before the stream, which makes it longer. It may have a fraction.
    carrier_offset_hz: how far the transmitter's carrier lies above the receiver's.
    clock_offset_ppm: how much faster its sample clock runs (the sampling frequency offset, SFO).
    k_factor_db: the Rician K factor: the power of a fixed direct ray over that of all the others.
    backoff_db: how far the mean power at each transmit antenna lies below the saturation of its
        amplifier. None is a linear one.
    signal_power: that mean power, summed over the antennas. The default is that of `link.transmit`
        if there is a `Waveform`, and else that of the packet modem.
    phase_noise_hz: the two oscillators' linewidths together.
    iq_gain_db, iq_phase_deg: of the receiver's Q branch against its I branch.
    offset_in_taps: whether the taps turn with the carrier offset, so that a receiver which is
        given them hardly feels it. None is True, with a warning.
    The taps include the direct ray, and none of the radios' other faults.

    A `Replay`, or the name of a CSI file, serves as the `profile`.
    replay_from: the time in it at which to start, in seconds. None is its first.
    unit_gain: scale it to a mean gain of 1. Else `mean_gain` tells its own.
    """

    _history: Samples
    _fading: PathGains | ReplayedGains
    _slot_means: _SlotMeans | None

    def __init__(
        self,
        waveform: Waveform | SlotGrid | None,
        profile: ProfileLike = "paper",
        tx_antennas: int = 1,
        rx_antennas: int = 1,
        sample_rate: float = 10e6,
        coherence_time: float | None = None,
        doppler_hz: float | None = None,
        noise_var: float = 0.0,
        seed: int = 0,
        *,
        delay: float = 0.0,
        carrier_offset_hz: float = 0.0,
        clock_offset_ppm: float = 0.0,
        k_factor_db: float | None = None,
        delay_spread: float | None = None,
        correlation: CorrelationLike = None,
        speed_kmh: float | None = None,
        carrier_frequency_hz: float | None = None,
        backoff_db: float | None = None,
        signal_power: float | None = None,
        phase_noise_hz: float = 0.0,
        iq_gain_db: float = 0.0,
        iq_phase_deg: float = 0.0,
        offset_in_taps: bool | None = None,
        replay_from: float | None = None,
        unit_gain: bool = False,
    ) -> None:
        if not (waveform is None or isinstance(waveform, (Waveform, SlotGrid))):
            raise ValueError(f"waveform must be a Waveform or None; got {waveform!r:.80}")
        self.profile = delay_profile(profile, delay_spread)
        self.correlation = antenna_correlation(correlation)
        self.tx_antennas = whole_number("tx_antennas", tx_antennas, 1, MAX_ANTENNAS)
        self.rx_antennas = whole_number("rx_antennas", rx_antennas, 1, MAX_ANTENNAS)
        self.sample_rate = real_number("sample_rate", sample_rate, 1e-3, 1e12)
        self._seed = whole_number("seed", seed, 0, 2**128)
        self._grid = SlotGrid.of(waveform) if isinstance(waveform, Waveform) else waveform
        self._path_taps, self.precursors = path_taps(self.profile, self.sample_rate)
        self.tap_count = self._path_taps.shape[1]
        self._links = (self.rx_antennas, self.tx_antennas, len(self._path_taps))
        self.delay = real_number("delay", delay, 0, MAX_DELAY)
        most = MAX_CLOCK_OFFSET_PPM
        self.clock_offset_ppm = real_number("clock_offset_ppm", clock_offset_ppm, -most, most)
        self._clock = SampleClock(self.tx_antennas, self.delay, self.clock_offset_ppm / 1e6)
        if k_factor_db is not None:
            k_factor_db = real_number("k_factor_db", k_factor_db, -100, 100)
            if self.profile.direct_shares.any():
                raise ValueError(f"{self.profile.name} has its own direct ray: give no k_factor_db")
        self._k_factor_db = k_factor_db
        self._check_replay(replay_from, unit_gain)
        if signal_power is None:
            signal_power = burst.Transmitter.sample_power
            if isinstance(waveform, Waveform):
                signal_power = dsp.sample_power(waveform)
        self.signal_power = real_number("signal_power", signal_power, 1e-30, 1e12)
        if offset_in_taps not in (None, False, True):
            raise ValueError(f"offset_in_taps must be True, False or None; got {offset_in_taps!r}")
        self._offset_in_taps = offset_in_taps
        self.set_carrier_offset(carrier_offset_hz)
        self.set_backoff(backoff_db)
        self.set_phase_noise(phase_noise_hz)
        self.set_iq_imbalance(iq_gain_db, iq_phase_deg)
        self.doppler_hz = self._checked_doppler(
            chosen_doppler(coherence_time, doppler_hz, speed_kmh, carrier_frequency_hz)
        )
        self.set_noise_var(noise_var)
        self.reset()

    @property
    def is_static(self) -> bool:
        """Whether the paths' gains stay as they are."""
        return not (self.profile.fading and self.profile.shifts_hz(self.doppler_hz).any())

    def reset(self) -> None:
        """Go back to the start: the same input then gives the same output."""
        self._noise_rng = np.random.default_rng([1, self._seed])
        self._oscillator = PhaseNoise(self._seed)
        profile, antennas, rate = self.profile, self._links[:2], self.sample_rate
        if isinstance(profile, Replay):
            self._fading = ReplayedGains(profile, antennas, rate, self._replay_from)
            self._fading.set_doppler(self.doppler_hz)
        else:
            self._fading = PathGains(
                profile,
                antennas,
                self.doppler_hz,
                rate,
                self.correlation,
                self._k_factor_db,
                self._seed,
            )
        self._carrier_phase = 0.0  # in cycles
        self._clock.reset()
        self._start_stream()

    def set_doppler(self, doppler_hz: float | None) -> None:
        """Change the Doppler shift while running, with no jump. None is the profile's own."""
        self.doppler_hz = self._checked_doppler(doppler_hz)
        self._fading.set_doppler(self.doppler_hz)

    def set_carrier_offset(self, carrier_offset_hz: float) -> None:
        """Change the carrier offset while running; the phase carries on from where it is."""
        most = self.sample_rate / 2
        self.carrier_offset_hz = real_number("carrier_offset_hz", carrier_offset_hz, -most, most)
        if self.carrier_offset_hz and self._grid and self._offset_in_taps is None:
            self._offset_in_taps = True
            warnings.warn(
                "the taps turn with the carrier offset, so a receiver that is given them hardly "
                "feels it. Give offset_in_taps=False to test the receiver, or True to keep this",
                stacklevel=2,
            )

    def set_backoff(self, backoff_db: float | None) -> None:
        """Change the amplifier's back-off while running."""
        if backoff_db is not None:
            backoff_db = real_number("backoff_db", backoff_db, -30, 100)
        self.backoff_db = backoff_db

    def set_phase_noise(self, phase_noise_hz: float) -> None:
        """Change the linewidth while running."""
        self.phase_noise_hz = real_number("phase_noise_hz", phase_noise_hz, 0, self.sample_rate)

    def set_iq_imbalance(self, iq_gain_db: float, iq_phase_deg: float) -> None:
        """Change the imbalance while running."""
        self.iq_gain_db = real_number("iq_gain_db", iq_gain_db, -20, 20)
        self.iq_phase_deg = real_number("iq_phase_deg", iq_phase_deg, -90, 90)

    def set_noise_var(self, noise_var: float) -> None:
        """Change the noise power per sample while running."""
        self.noise_var = real_number("noise_var", noise_var, 0, 1e30)

    def process(self, samples: ArrayLike) -> tuple[Samples, Samples]:
        """Take (tx, n) samples. Return (rx, n') samples and (rx, tx, slots, tap_count) taps.

        A slot's taps are the mean over its own samples, and come out when its pulse has ended.
        """
        sent = complex_array("samples", samples, tx_antennas=self.tx_antennas, n=None)
        if (backoff_db := self.backoff_db) is not None:
            sent = amplified(sent, self.signal_power / self.tx_antennas * 10 ** (backoff_db / 10))
        return self._propagate(self._clock.process(sent))

    def flush(self) -> tuple[Samples, Samples]:
        """End the stream, and return what was held back. The fading goes on."""
        rest = self._propagate(np.pad(self._clock.flush(), ((0, 0), (0, self.precursors))))
        self._start_stream()
        return rest

    def position_of(self, sample: int) -> int:
        """Where a sample of the input lies in the output."""
        return self._clock.position_of(sample)

    def apply(self, samples: ArrayLike) -> tuple[Samples, Samples]:
        """Pass one whole stream: `process` and `flush` in one call."""
        (received, taps), (last_received, last_taps) = self.process(samples), self.flush()
        return np.hstack([received, last_received]), np.concatenate([taps, last_taps], axis=2)

    def _check_replay(self, replay_from: float | None, unit_gain: bool) -> None:
        self.mean_gain, self._replay_from = 1.0, None
        if not isinstance(self.profile, Replay):
            if replay_from is not None:
                raise ValueError(f"replay_from is for replayed taps; got {self.profile.name}")
            return
        if any(self.correlation) or self._k_factor_db is not None:
            raise ValueError(f"{self.profile.name} is replayed: give no correlation or k_factor_db")
        if replay_from is not None:
            self._replay_from = real_number("replay_from", replay_from)
        self.mean_gain = self.profile.mean_gain(self.rx_antennas, self.tx_antennas)
        if unit_gain and self.mean_gain:
            self._path_taps, self.mean_gain = self._path_taps * self.mean_gain**-0.5, 1.0

    def _checked_doppler(self, doppler_hz: float | None) -> float:
        most = MAX_DOPPLER * self.sample_rate
        if doppler_hz is not None:
            name = f"doppler_hz (from the speed, or {DOPPLER_TIMES_COHERENCE} / coherence_time)"
            doppler_hz = real_number(name, doppler_hz, 0, most)
        chosen = self.profile.doppler_hz if doppler_hz is None else doppler_hz
        largest = abs(self.profile.shifts_hz(chosen)).max()
        if largest > most * (1 + 1e-9):
            raise ValueError(
                f"{self.profile.name} has a Doppler shift of {largest:g} Hz, "
                f"which needs a sample_rate of at least {largest / MAX_DOPPLER:g}"
            )
        return chosen

    def _start_stream(self) -> None:
        past = self.tap_count - 1 - self.precursors
        self._history = np.zeros((self.tx_antennas, past), np.complex64)
        self._slot_means = _SlotMeans(self._grid, self._links) if self._grid else None

    def _propagate(self, sent: Samples) -> tuple[Samples, Samples]:
        sent = np.concatenate([self._history, sent], axis=1)
        memory = self.tap_count - 1
        count, start = max(0, sent.shape[1] - memory), 0
        received = np.empty((self.rx_antennas, count), np.complex64)
        means = [np.zeros((*self._links, 0), np.complex64)]
        for terms, time in self._fading.segments(count):
            stop = start + len(time)
            part = multipath(sent[:, start : stop + memory], self._path_taps, terms, time)
            rotation = self._rotation(len(time))
            if rotation is not None:
                part *= rotation
            part = self._oscillator.process(part, self.phase_noise_hz / self.sample_rate)
            self._add_noise(part)
            received[:, start:stop], start = part, stop
            if self._slot_means:
                gains = polynomials(terms, time)
                if rotation is not None and self._offset_in_taps:
                    gains *= rotation
                means.append(self._slot_means.process(gains))
        if self.iq_gain_db or self.iq_phase_deg:
            received = iq_imbalanced(received, self.iq_gain_db, self.iq_phase_deg)
        self._history = sent[:, count:].copy()
        return received, np.concatenate(means, axis=-1).swapaxes(2, 3) @ self._path_taps

    def _rotation(self, count: int) -> Samples | None:
        """The carrier offset's phasor over the next samples, or None while it is 1."""
        step = self.carrier_offset_hz / self.sample_rate
        if not (step or self._carrier_phase):
            return None
        phasor = np.complex64(np.exp(2j * np.pi * self._carrier_phase))
        self._carrier_phase = (self._carrier_phase + step * count) % 1
        return _tone(step)[:count] * phasor

    def _add_noise(self, received: Samples) -> None:
        if self.noise_var:
            # Drawn in time order, so that the noise does not depend on how the stream is cut.
            shape = received.shape[1], 2 * self.rx_antennas
            pairs = self._noise_rng.standard_normal(shape, np.float32)
            pairs *= math.sqrt(self.noise_var / 2)
            received += pairs.view(np.complex64).T


@lru_cache(maxsize=8)
def _tone(cycles_per_sample: float) -> Samples:
    return np.exp(2j * np.pi * cycles_per_sample * np.arange(MAX_SEGMENT)).astype(np.complex64)


class _SlotMeans:
    """Averages a stream of gains over each slot's own samples."""

    def __init__(self, grid: SlotGrid, shape: tuple[int, ...]) -> None:
        self._grid = grid
        self._gains = self._means = np.zeros((*shape, 0), np.complex64)
        self._seen = self._averaged = 0

    def process(self, gains: Samples) -> Samples:
        """Take (..., samples) and return (..., slots completed)."""
        start, length, period, end = self._grid
        self._seen += gains.shape[-1]
        if self._gains.size:
            gains = np.concatenate([self._gains, gains], axis=-1)
        first = start + self._averaged * period - (self._seen - gains.shape[-1])
        gains = gains[..., first:]
        if gains.shape[-1] >= length:
            windows = np.lib.stride_tricks.sliding_window_view(gains, length, axis=-1)
            means = windows[..., ::period, :].mean(axis=-1)
            self._means = np.concatenate([self._means, means], axis=-1)
            self._averaged += means.shape[-1]
            gains = gains[..., means.shape[-1] * period :]
        self._gains = gains
        complete = max(0, (self._seen - end) // period + 1)
        ready = self._means.shape[-1] - (self._averaged - complete)
        means, self._means = self._means[..., :ready], self._means[..., ready:]
        return means
