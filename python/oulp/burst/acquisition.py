"""What a preamble tells: timing, carrier offset, DC, noise and level."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..dsp.arrays import Complex, Real, power
from ..dsp.backend import kernel
from .preamble import SIGNS, Preamble

# In cycles per sample of the waveform.
MAX_CARRIER_OFFSET = 0.05
_STRONG_PATH = 0.25
_HIGHEST_SNR = 1e5
_LIMIT = 1000


class SyncEstimate(NamedTuple):
    """A burst's preamble, measured.

    start: its first sample, on the first strong path. cfo: the carrier offset in radians per
    sample. dc: of each antenna. scale: of each antenna; it gives all the same noise, and the
    signal a mean power of 1. snr: the mean over the antennas, as a ratio.
    """

    start: int
    cfo: float
    dc: Complex
    scale: Real
    snr: float


def acquire(
    samples: Complex, start: int, cfo: float, preamble: Preamble, before: int, after: int
) -> SyncEstimate:
    """Refine what `find_preamble` gave, for a channel with so many taps around its main one."""
    period = preamble.period
    reach = math.ceil(MAX_CARRIER_OFFSET * period - 0.5) + 1
    tones, delay = match_preamble(samples, start, cfo, preamble.spectra, reach, after // 2)
    start, cfo = start + delay, cfo + 2 * math.pi * tones / period
    return SyncEstimate(start, *measure_preamble(samples, start, cfo, period, before, after))


def _segment(samples: Complex, start: int, count: int) -> Complex:
    """`count` samples from `start`, with zeros where that lies outside (antennas, n)."""
    segment = np.zeros((len(samples), count), np.complex64)
    inside = samples[:, max(0, start) : max(0, start + count)]
    segment[:, max(0, -start) :][:, : inside.shape[1]] = inside
    return segment


def tone(phase_step: float, count: int) -> Complex:
    """exp(j·phase_step·m) for m = 0 … count − 1."""
    coarse = np.exp(1j * phase_step * np.arange(0, count, 64)).astype(np.complex64)
    fine = np.exp(1j * phase_step * np.arange(64)).astype(np.complex64)
    return np.outer(coarse, fine).ravel()[:count]


@kernel
def match_preamble(
    samples: Complex, start: int, cfo: float, spectra: Complex, reach: int, look_back: int
) -> tuple[int, int]:
    """The whole tones of carrier offset, within ±reach, and the delay of the first strong path.

    The five periods are added up and correlated with each antenna's period at each offset. The
    offset with the sharpest delay profile wins. The path is the earliest peak, up to `look_back`
    samples before the highest, with a quarter of its power.
    """
    period = spectra.shape[1]
    segment = _segment(samples, start, len(SIGNS) * period)
    segment = (segment - segment.mean(axis=1, keepdims=True)) * tone(-cfo, segment.shape[1])
    spectrum = np.fft.fft(SIGNS @ segment.reshape(len(samples), -1, period)).astype(complex)
    offsets = np.arange(-reach, reach + 1)
    shifted = spectrum[:, None, (offsets[:, None] + np.arange(period)) % period]
    profiles = (abs(np.fft.ifft(shifted * spectra.conj()[:, None])) ** 2).sum(axis=(0, 1))
    best = int((profiles**2).sum(axis=1).argmax())
    profile = profiles[best]
    highest = int(profile.argmax())
    delays = np.arange(highest - look_back, highest + 1)
    level = profile[delays % period]
    strong = (level >= _STRONG_PATH * level[-1]) & (level >= profile[(delays + 1) % period])
    first = int(delays[strong.argmax()])
    return int(offsets[best]), (first + period // 2) % period - period // 2


@kernel
def measure_preamble(
    samples: Complex, start: int, cfo: float, period: int, before: int, after: int
) -> tuple[float, Complex, Real, float]:
    """The last four fields of a `SyncEstimate`, from how the periods differ.

    With their signs removed, the periods are alike but for a slope, from what is left of the
    carrier offset and from fading. The rest is DC and noise. Those two are measured away from the
    periods' edges, which echoes reach, and so their error falls with the noise, not the signal.
    """
    shape = (len(SIGNS), period)
    dc_shape = tone(-cfo, len(SIGNS) * period).reshape(shape) * SIGNS[:, None].astype(float)
    periods = _segment(samples, start, dc_shape.size).reshape(-1, *shape) * dc_shape
    ramp = np.arange(len(SIGNS)) - 2.0
    unexplained = np.eye(len(SIGNS)) - 1 / len(SIGNS) - np.outer(ramp, ramp) / (ramp @ ramp)
    clean = slice(after, period - before)
    rest, dc_rest = unexplained @ periods[..., clean], unexplained @ dc_shape[:, clean]

    dc_energy = power(dc_rest).sum()
    dc = (rest * dc_rest.conj()).sum(axis=(1, 2)) / dc_energy
    noise = power(rest - dc[:, None, None] * dc_rest).sum(axis=(1, 2)) / (3 * rest.shape[2] - 1)
    # An estimate that noise alone explains would only add error.
    dc *= np.maximum(0, 1 - 3 * noise / (dc_energy * power(dc) + 1e-300))
    periods -= dc[:, None, None] * dc_shape

    total = power(periods).mean(axis=(1, 2))
    noise = np.maximum(noise, total / _HIGHEST_SNR + 1e-12 * total.max() + 1e-36)
    snr = max(float((total / noise).mean()) - 1, 0.01)
    mean, slope = periods.mean(axis=1), ramp @ periods / (ramp @ ramp)
    drift = (slope * mean.conj()).imag.sum(axis=1) @ (1 / noise)
    cfo += float(drift / (power(mean).sum(axis=1) @ (1 / noise) + 1e-30)) / period
    return cfo, dc.astype(np.complex64), ((noise * snr) ** -0.5).astype(np.float32), snr


@kernel
def derotate(
    samples: Complex, start: int, count: int, cfo: float, dc: Complex, scale: Real, level: float
) -> Complex:
    """level·scale·(y[start + m] − dc)·exp(−j·cfo·m) for m < count; zero outside (antennas, n).

    I and Q are limited to ±1000, so that no spike can overflow a later step.
    """
    first = max(0, start)
    inside = samples[:, first : max(0, start + count)] - dc[:, None]
    rotated = _segment(inside, start - first, count) * (scale * level)[:, None] * tone(-cfo, count)
    return np.clip(rotated.view(np.float32), -_LIMIT, _LIMIT).view(np.complex64)
