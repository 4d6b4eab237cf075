"""The picture of `oulp loopback`: constellation and spectrum."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..dsp.arrays import Complex
from ..sim.plots import COLOURS, picture

if TYPE_CHECKING:
    from .loopback_links import Outcome

SEGMENT = 512


def save(outcome: Outcome, sample_rate: float, path: str) -> None:
    """Draw the start of the run: its equalised symbols, and the first antenna at each end."""
    with picture(path, 10, 4.4) as figure:
        left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": [1, 1.4]})
        figure.suptitle(outcome.link)
        symbols = outcome.symbols.values
        left.plot(symbols.real, symbols.imag, ".", ms=1.5, alpha=0.4, rasterized=True)
        left.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), xlabel="I", ylabel="Q", aspect="equal")
        left.set_title("Equalised symbols" if len(symbols) else "Nothing was received")

        if outcome.samples:
            peak = _spectrum(right, outcome.sent.values, sample_rate, "sent", COLOURS["oulp"])
            _spectrum(right, outcome.received.values, sample_rate, "received", "C0")
            right.set_ylim(peak - 70, peak + 15)
            right.legend(loc="lower center")
        right.set(title="Spectrum at the first antenna", xlabel="Frequency (MHz)", ylabel="dB/Hz")
        right.grid(alpha=0.3)


def _spectrum(axes: Any, samples: Complex, sample_rate: float, label: str, colour: str) -> float:
    """Draw the power density, and return its peak in dB."""
    from scipy.signal import welch

    segment = min(SEGMENT, len(samples))
    frequencies, density = np.fft.fftshift(
        welch(samples, sample_rate, nperseg=segment, detrend=False, return_onesided=False), axes=1
    )
    decibels = 10 * np.log10(density + 1e-30)
    axes.plot(frequencies / 1e6, decibels, color=colour, linewidth=1, label=label)
    return float(decibels.max())
