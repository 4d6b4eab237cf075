"""What a preamble tells: timing, carrier frequency offset (CFO), DC, noise and level."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..dsp.arrays import Complex, Real, power, segment, tone
from ..dsp.backend import kernel
from .detector import STEPS_PER_PERIOD
from .estimation.pilots import pilots_of
from .frame import Frame
from .preamble import SIGNS

# An automatic gain control may take this long.
UNSETTLED_PERIODS = 2
# Noise, or a preamble at the wrong offset, rarely matches as sharply as the first of these, and
# never as the second. A preamble's match is 40 on a flat channel and about 6 on the paper's.
CLEAR_SHARPNESS, _SURE_SHARPNESS = 4.0, 10.0
_CEILING = 3.0
# A delay holds a path if it has this many times the noise's power, plus this share of the strongest
# one's. With two antennas the share is higher, since each one's period echoes the other's.
_PATH_MARGIN, _PATH_SHARE = 7.0, {1: 0.04, 2: 0.13}
# A period whose power is off by this factor is taken for a gain control's work.
_STEADY, _STEADY_IN_FADING = 1.6, 4.0
# Added up alike, the periods would cancel the paths that turn fastest.
_FADING_TAPER = np.array([0.2, 0.7, 1, 0.7, 0.2], np.float32)
_HIGHEST_SNR = 1e5
# White noise passes each of these in fewer than one preamble of 1000.
_HIGHEST_COLOUR, _HIGHEST_CREST = 0.2, 14.0
# Above this, colour comes from the signal's own fading and phase noise as often as not.
_AMPLE_SNR = 100.0
_LIMIT = 1000


class SyncEstimate(NamedTuple):
    """A burst's preamble, measured.

    start: its first sample, at the delay 0 of the taps. cfo: in radians per sample. dc: of each
    antenna. scale: of each antenna; it gives all the same noise, and the signal a mean power of 1.
    snr: the mean over the antennas, as a ratio. colour: the noise's largest squared correlation
    coefficient between two antennas or neighbouring samples. crest: peak over mean power.
    """

    start: int
    cfo: float
    dc: Complex
    scale: Real
    snr: float
    colour: float = 0.0
    crest: float = 0.0

    def impulsive(self) -> bool:
        """Whether a sample stood far above the others."""
        return self.crest > _HIGHEST_CREST

    def disturbed(self) -> bool:
        """Whether something other than white noise limits the SNR."""
        return self.crest > _HIGHEST_CREST or (
            self.colour > _HIGHEST_COLOUR and self.snr < _AMPLE_SNR
        )


Measures = tuple[int, float, Complex, Real, float, float, float]


def acquirer_for(frame: Frame, before: int, after: int, *, fast_fading: bool) -> Acquirer:
    """For a channel with so many taps around delay 0, which may change within the preamble."""
    preamble = frame.preamble
    return Acquirer(
        spectra=preamble.spectra,
        before=before,
        after=after,
        ceiling=_CEILING,
        taper=_FADING_TAPER if fast_fading else np.ones(len(SIGNS), np.float32),
        path_margin=_PATH_MARGIN,
        path_share=_PATH_SHARE[frame.tx_antennas],
        delay_cost=delay_cost(
            frame, (np.arange(preamble.period) + before) % preamble.period - before
        ),
        # The chance peaks of two antennas' periods do not coincide.
        sure=2 + (_SURE_SHARPNESS - 2) / len(preamble.spectra),
        steady=_STEADY_IN_FADING if fast_fading else _STEADY,
        degree=3 if fast_fading else 1,
        highest_snr=_HIGHEST_SNR,
    )


def delay_cost(frame: Frame, delays: np.ndarray) -> Real:
    """The share of a path's power that the receiver loses, at each of these delays.

    All is lost outside the window of taps. Inside, a path near an end loses its side lobes, and
    one far from delay 0 is less well estimated and leaks more between slots.
    """
    before, after = pilots_of(frame).before, pilots_of(frame).after
    far = np.maximum(delays / after, -delays / (2 * before))
    from_end = np.minimum(delays + before, after - delays)
    inside = 0.1 * 3.0 ** -abs(from_end) + 0.01 * far + frame.multicarrier.echo_leak(delays)
    return np.where(from_end < 0, 1, inside).astype(np.float32)


@kernel
class Acquirer:
    """Reads a preamble whose periods have these spectra (tx antennas, period).

    before, after: the channel's taps around its main one. The methods explain the other settings.
    """

    def __init__(
        self,
        *,
        spectra: Complex,
        before: int,
        after: int,
        ceiling: float,
        taper: Real,
        path_margin: float,
        path_share: float,
        delay_cost: Real,
        sure: float,
        steady: float,
        degree: int,
        highest_snr: float,
    ) -> None:
        self._spectra, self._period = spectra, spectra.shape[1]
        self._before, self._after = before, after
        self._ceiling, self._taper, self._sure = ceiling, taper, sure
        self._path_margin, self._path_share = path_margin, path_share
        self._delay_cost = delay_cost
        self._steady, self._degree, self._highest_snr = steady, degree, highest_snr

    def match(
        self, samples: Complex, guess: int, cfo: float, reach: int
    ) -> tuple[int, float, float]:
        """The start, the whole CFO and the match's sharpness, from what `find_preamble` gave.

        Each quarter period is held to `ceiling` times the power of the second weakest period. The
        five periods are added up by `taper`, and correlated with each antenna's period, shifted by
        0, −1, 1, −2 … ±reach tones. That gives a delay profile p, whose sharpness is
        mean(p²) / mean(p)²: about 2 for noise. The shift with the largest Σp² wins, at once if it
        is sharper than `sure`.

        The paths are what p has above `path_margin` times the noise, which shows in how the periods
        differ, plus `path_share` of its peak. The start is where their power, weighed by
        `delay_cost`, adds up to least.
        """
        spectra, period = self._spectra, self._period
        periods = segment(samples, guess, len(SIGNS) * period).reshape(len(samples), -1, period)
        periods -= periods[:, UNSETTLED_PERIODS:].mean(axis=(1, 2), keepdims=True)
        steps = (
            power(periods).reshape(len(samples), len(SIGNS), STEPS_PER_PERIOD, -1).sum(axis=(0, 3))
        )
        most = self._ceiling * np.sort(steps.mean(axis=1))[1]
        held = np.sqrt(np.divide(most, steps, out=np.ones_like(steps), where=steps > most))
        held *= self._taper[:, None]
        periods *= _unwinder(cfo, period) * np.repeat(held, period // STEPS_PER_PERIOD, axis=1)
        spectrum = np.fft.fft(periods.sum(axis=1)).astype(complex)

        offsets = np.arange(1, 2 * reach + 2) // 2 * (-1) ** np.arange(2 * reach + 1)
        shifted = spectrum[:, None, (offsets[:, None] + np.arange(period)) % period]
        profiles = (abs(np.fft.ifft(shifted * spectra.conj()[:, None])) ** 2).sum(axis=(0, 1))
        squares = (profiles**2).sum(axis=1)
        sharpness = period * squares / (profiles.sum(axis=1) ** 2 + 1e-300)
        certain = (sharpness > self._sure) & (squares == np.maximum.accumulate(squares))
        best = int(certain.argmax() if certain.any() else squares.argmax())
        profile = profiles[best]
        looks = self._taper.sum() ** 2 / (self._taper @ self._taper)
        noise = (looks * power(periods).sum() - power(spectrum).sum() / period) / (looks - 1)
        noise *= self._path_margin * power(spectra).sum() / period**2
        paths = np.maximum(
            profile - min(noise + self._path_share * profile.max(), profile.max() / 2), 0
        )
        delays = np.flatnonzero(paths)
        first = int(
            (paths[delays] @ self._delay_cost[delays[:, None] - np.arange(period)]).argmin()
        )
        start = guess + (first + period // 2) % period - period // 2
        return start, cfo + math.tau * int(offsets[best]) / period, float(sharpness[best])

    def measure(self, samples: Complex, start: int, cfo: float) -> Measures:
        """The fields of a `SyncEstimate`, from what `match` gave and how the periods differ.

        With their signs removed, the periods are alike but for a polynomial of that `degree`, from
        what is left of the CFO and from fading. The rest is DC and noise. Those two are measured
        away from the periods' edges, which echoes reach, and so their error falls with the noise,
        not the signal.
        """
        periods, dc_shape = _settled_periods(samples, start, cfo, self._period, self._steady)
        count = len(dc_shape)
        degree = min(self._degree, count - 2)
        rest, dc, dc_energy = _residual(periods, dc_shape, self._before, self._after, degree)
        energy = power(rest).sum(axis=(1, 2))
        noise = energy / max(1, (count - 1 - degree) * rest.shape[2] - 1)
        # An estimate that noise alone explains would only add error.
        dc *= np.maximum(0, 1 - 3 * noise / (dc_energy * power(dc) + 1e-300))
        periods -= dc[:, None, None] * dc_shape

        powers = power(periods)
        total = powers.mean(axis=(1, 2))
        noise = np.maximum(noise, total / self._highest_snr + 1e-12 * total.max() + 1e-36)
        snr = max(float((total / noise).mean()) - 1, 0.01)
        ramp = np.arange(count) - (count - 1) / 2
        mean, slope = periods.mean(axis=1), ramp @ periods / (ramp @ ramp)
        drift = (slope * mean.conj()).imag.sum(axis=1) @ (1 / noise)
        # In fast fading the mean may vanish, and the slope's own power must bound the step.
        line = (power(mean) + (degree > 1) * ramp.var() * power(slope)).sum(axis=1) @ (1 / noise)
        cfo += float(drift / (line + 1e-30)) / self._period

        rows = rest.reshape(len(rest), -1)
        products = rows @ rows.conj().T
        np.fill_diagonal(products, (rest[..., 1:] * rest[..., :-1].conj()).sum(axis=(1, 2)))
        colour = float((power(products) / (np.outer(energy, energy) + 1e-300)).max())
        crest = float((powers.max(axis=(1, 2)) / (total + 1e-36)).max())
        scale = ((noise * snr) ** -0.5).astype(np.float32)
        return start, cfo, dc.astype(np.complex64), scale, snr, colour, crest

    def acquire(
        self,
        samples: Complex,
        guess: int,
        cfo: float,
        reach: int,
        offset: int,
        count: int,
        level: float,
    ) -> tuple[int, float, Complex, Real, float, float, float, float, Complex]:
        """`match`, `measure`, and `derotate` from `offset` samples after the start, in a row.

        Returns the measures, the sharpness and those samples.
        """
        start, cfo, sharpness = self.match(samples, guess, cfo, reach)
        measures = self.measure(samples, start, cfo)
        _, cfo, dc, scale, _, _, _ = measures
        return *measures, sharpness, derotate(samples, start + offset, count, cfo, dc, scale, level)


def noise_covariance(
    samples: Complex, sync: SyncEstimate, period: int, before: int, after: int
) -> np.ndarray:
    """That of all in a preamble but the burst itself, as (antennas, antennas)."""
    periods, dc_shape = _settled_periods(samples, sync.start, sync.cfo, period, _STEADY)
    rest = _residual(periods, dc_shape, before, after, 1)[0]
    rows = rest.reshape(len(rest), -1)
    covariance: np.ndarray = rows @ rows.conj().T / ((rest.shape[1] - 2) * rest.shape[2])
    return covariance


def _unwinder(cfo: float, period: int) -> Complex:
    """What takes the CFO and the signs off a preamble, as (periods, period)."""
    return tone(-cfo, len(SIGNS) * period).reshape(-1, period) * SIGNS[:, None]


def _settled_periods(
    samples: Complex, start: int, cfo: float, period: int, steady: float
) -> tuple[np.ndarray, np.ndarray]:
    """The periods (antennas, 3 to 5, period) without CFO and signs, and what DC looks like there.

    They start after the last of the first two whose power is off by more than the factor `steady`
    from that of each of the last three.
    """
    periods = segment(samples, start, len(SIGNS) * period).reshape(len(samples), -1, period)
    early, late = np.split(periods.var(axis=2).sum(axis=0), [UNSETTLED_PERIODS])
    off = np.flatnonzero((early > steady * late.max()) | (steady * early < late.min()))
    first = off[-1] + 1 if len(off) else 0
    dc_shape = _unwinder(cfo, period)[first:].astype(complex)
    return periods[:, first:] * dc_shape, dc_shape


def _residual(
    periods: np.ndarray, dc_shape: np.ndarray, before: int, after: int, degree: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """What a polynomial through the periods and DC leave, that DC, and the energy that shows it."""
    count, period = dc_shape.shape
    polynomials = np.linalg.qr(np.vander(np.arange(count), degree + 1))[0]
    unexplained = np.eye(count) - polynomials @ polynomials.T
    clean = slice(after, period - before)
    rest, dc_rest = unexplained @ periods[..., clean], unexplained @ dc_shape[:, clean]
    dc_energy = power(dc_rest).sum()
    dc = (rest * dc_rest.conj()).sum(axis=(1, 2)) / dc_energy
    return rest - dc[:, None, None] * dc_rest, dc, dc_energy


@kernel
def derotate(
    samples: Complex, start: int, count: int, cfo: float, dc: Complex, scale: Real, level: float
) -> Complex:
    """level·scale·(y[start + m] − dc)·exp(−j·cfo·m) for m < count; zero outside (antennas, n).

    I and Q are limited to ±1000, so that no spike can overflow a later step.
    """
    first = max(0, start)
    inside = samples[:, first : max(0, start + count)] - dc[:, None]
    rotated = segment(inside, start - first, count) * (scale * level)[:, None] * tone(-cfo, count)
    return np.clip(rotated.view(np.float32), -_LIMIT, _LIMIT).view(np.complex64)
