"""A streaming MIMO channel: multipath, Jakes fading and noise, with its true taps."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import complex_array, real_number, whole_number
from ..waveform import MAX_ANTENNAS, Waveform
from .fading import JakesFading
from .profiles import ProfileLike, delay_profile, path_taps

MAX_DOPPLER = 0.05  # of the sample rate
_DOPPLER_TIMES_COHERENCE = 0.423
_CHUNK = 4096  # samples at a time: bounds the memory, and keeps the gains in cache

Samples = NDArray[np.complex64]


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
    return _DOPPLER_TIMES_COHERENCE / real_number("coherence_time", coherence_time, 1e-12)


class FadingChannel:
    """y_r(m) = Σ_t Σ_p g_rtp(m) · x_t(m - delay_p) + noise, each link with a mean gain of 1.

    Give `coherence_time` in seconds or `doppler_hz`; with neither, one draw holds for ever.
    `noise_var` is per sample and receive antenna. `waveform` says where the slots are, and may be
    None if no taps are wanted.

    Paths between samples spread over `precursors` taps before delay 0. The output stays aligned
    with the input, so that many samples are held back until `flush`.
    """

    _history: Samples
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
    ) -> None:
        if not (waveform is None or isinstance(waveform, (Waveform, SlotGrid))):
            raise ValueError(f"waveform must be a Waveform or None; got {waveform!r}")
        if coherence_time is not None and doppler_hz is not None:
            raise ValueError("give coherence_time or doppler_hz, not both")
        self.profile = delay_profile(profile)
        self.tx_antennas = whole_number("tx_antennas", tx_antennas, 1, MAX_ANTENNAS)
        self.rx_antennas = whole_number("rx_antennas", rx_antennas, 1, MAX_ANTENNAS)
        self.sample_rate = real_number("sample_rate", sample_rate, 1e-3, 1e12)
        self._seed = whole_number("seed", seed, 0, 2**128)
        self._grid = SlotGrid.of(waveform) if isinstance(waveform, Waveform) else waveform
        self._path_taps, self.precursors = path_taps(self.profile, self.sample_rate)
        self.tap_count = self._path_taps.shape[1]
        self._links = (self.rx_antennas, self.tx_antennas, len(self._path_taps))
        self._supports = [np.flatnonzero(taps)[[0, -1]] for taps in self._path_taps]
        self.doppler_hz = self._checked_doppler(
            doppler_for(coherence_time) if doppler_hz is None else doppler_hz
        )
        self.set_noise_var(noise_var)
        self.reset()

    def reset(self) -> None:
        """Go back to the start: the same input then gives the same output."""
        fading_rng, self._noise_rng = (np.random.default_rng([n, self._seed]) for n in range(2))
        doppler = self.doppler_hz / self.sample_rate
        self._fading = JakesFading(math.prod(self._links), doppler, fading_rng)
        self._start_stream()

    def set_doppler(self, doppler_hz: float) -> None:
        """Change the Doppler shift while running; the gains carry on from where they are."""
        self.doppler_hz = self._checked_doppler(doppler_hz)
        self._fading.set_doppler(self.doppler_hz / self.sample_rate)

    def set_noise_var(self, noise_var: float) -> None:
        """Change the noise power per sample while running."""
        self.noise_var = real_number("noise_var", noise_var, 0, 1e30)

    def process(self, samples: ArrayLike) -> tuple[Samples, Samples]:
        """Take (tx, n) samples. Return (rx, n') samples and (rx, tx, slots, tap_count) taps.

        A slot's taps are the mean over its own samples, and come out when its pulse has ended.
        """
        sent = complex_array("samples", samples, tx_antennas=self.tx_antennas, n=None)
        sent = np.concatenate([self._history, sent], axis=1)
        memory = self.tap_count - 1
        count = max(0, sent.shape[1] - memory)
        received = np.empty((self.rx_antennas, count), np.complex64)
        means: list[NDArray[np.complex64]] = [np.zeros((*self._links, 0), np.complex64)]
        for start in range(0, count, _CHUNK):
            part = sent[:, start : start + _CHUNK + memory]
            gains = self._gains(part.shape[1] - memory)
            received[:, start : start + _CHUNK] = self._propagate(part, gains)
            if self._slot_means:
                means.append(self._slot_means.process(gains))
        self._history = sent[:, count:].copy()
        return received, np.concatenate(means, axis=-1).swapaxes(2, 3) @ self._path_taps

    def flush(self) -> tuple[Samples, Samples]:
        """End the stream: as many samples have then come out as went in. The fading goes on."""
        rest = self.process(np.zeros((self.tx_antennas, self.precursors), np.complex64))
        self._start_stream()
        return rest

    def apply(self, samples: ArrayLike) -> tuple[Samples, Samples]:
        """Pass one whole stream: `process` and `flush` in one call."""
        (received, taps), (last_received, last_taps) = self.process(samples), self.flush()
        return np.hstack([received, last_received]), np.concatenate([taps, last_taps], axis=2)

    def _checked_doppler(self, doppler_hz: float) -> float:
        name = f"doppler_hz ({_DOPPLER_TIMES_COHERENCE} / coherence_time)"
        return real_number(name, doppler_hz, 0, MAX_DOPPLER * self.sample_rate)

    def _start_stream(self) -> None:
        past = self.tap_count - 1 - self.precursors
        self._history = np.zeros((self.tx_antennas, past), np.complex64)
        self._slot_means = _SlotMeans(self._grid, self._links) if self._grid else None

    def _gains(self, count: int) -> Samples:
        if not self.profile.fading:
            return np.ones((*self._links, count), np.complex64)
        return self._fading.take(count).reshape(*self._links, count)

    def _propagate(self, sent: Samples, gains: Samples) -> Samples:
        count, memory = gains.shape[-1], self.tap_count - 1
        received = self._noise(count)
        for path, (first, last) in enumerate(self._supports):
            taps = self._path_taps[path, first : last + 1]
            for antenna, stream in enumerate(sent[:, memory - last : memory - first + count]):
                delayed = stream * taps if first == last else np.convolve(stream, taps, "valid")
                received += gains[:, antenna, path] * delayed
        return received

    def _noise(self, count: int) -> Samples:
        if not self.noise_var:
            return np.zeros((self.rx_antennas, count), np.complex64)
        # Drawn in time order, so that the noise does not depend on how the stream is cut.
        pairs = self._noise_rng.standard_normal((count, 2 * self.rx_antennas), np.float32)
        pairs *= math.sqrt(self.noise_var / 2)
        return np.ascontiguousarray(pairs.view(np.complex64).T)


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
