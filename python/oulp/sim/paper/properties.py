"""Table I, figure 1, the bandwidth losses and Appendix E. Each writes its data and a picture."""

from __future__ import annotations

from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ...dsp.arrays import power
from ...waveform import Waveform
from ..channel import FadingChannel
from ..csv_files import write_csv
from ..plots import COLOURS, NAMES, picture
from ..scenario import Scenario
from .curves import BLOCK_SIZES, SIZES
from .effort import Effort

_REACH = 4  # slots and subchannels each side, as in Table I


def interference_table(data: Path, path: Path, effort: Effort) -> None:
    """Table I: ξ(κ, ℓ) of eq. (4) for IOTA."""
    table = dsp.interference_table(Waveform(), _REACH, _REACH).round(6) + 0
    cells = [(kappa - _REACH, ell - _REACH, xi) for (ell, kappa), xi in np.ndenumerate(table)]
    write_csv(
        data,
        (
            {"kappa": k, "ell": ell, "real": xi.real, "imag": xi.imag, "magnitude": abs(xi)}
            for k, ell, xi in cells
        ),
    )
    with picture(path, 7.2, 4.0) as figure:
        axes, offsets = figure.subplots(), range(-_REACH, _REACH + 1)
        axes.pcolormesh(offsets, offsets, abs(table) ** 0.5, cmap="Oranges", vmax=1.5)
        for kappa, ell, xi in cells:
            text = f"{abs(xi):.4f}" if abs(xi) >= 5e-5 else "0"
            axes.text(kappa, ell, text, ha="center", va="center", fontsize=9)
        axes.set(xticks=offsets, yticks=offsets, xlabel="Slots apart, κ")
        axes.set(ylabel="Subchannels apart, ℓ", title="Table I: |ξ(κ, ℓ)| for IOTA, K = 4")


def branch_gains(data: Path, path: Path, effort: Effort) -> None:
    """Figure 1: the gain of each polyphase branch in an even and an odd slot, for L = 32."""
    waveform = Waveform(32)
    size, branch = waveform.subchannels, np.arange(waveform.subchannels)
    exact, approximate = {}, {}
    for slot, name in enumerate(("even", "odd")):
        impulses = np.zeros((1, 2, size), np.complex64)
        impulses[0, slot] = 1
        bank = dsp.Synthesis(waveform)
        outputs = dsp.Analysis(waveform).process(np.hstack([bank.process(impulses), bank.flush()]))
        exact[name] = np.fft.ifft(outputs[0, slot], norm="ortho").real
        approximate[name] = 1 + 0.8822 * np.sin(2 * np.pi * branch / size - np.pi * slot)
    columns = exact | {f"{name}_eq12": values for name, values in approximate.items()}
    write_csv(
        data, ({"n": n} | {k: round(float(v[n]), 5) for k, v in columns.items()} for n in branch)
    )
    with picture(path, 6.4, 3.6) as figure:
        axes = figure.subplots()
        for name in exact:
            (line,) = axes.plot(approximate[name], linewidth=1)
            axes.plot(exact[name], "o", color=line.get_color(), markersize=4, label=f"{name} slot")
        axes.set(xlabel="Branch n", ylabel="v[n]", title="Figure 1: branch gains for IOTA, L = 32")
        axes.grid(alpha=0.3)
        axes.legend(
            title="Dots: measured\nLines: eq. (12)", loc="upper left", bbox_to_anchor=(1, 1)
        )


def bandwidth_losses(data: Path, path: Path, effort: Effort) -> None:
    """The share of the time that each scheme spends on prefixes, on the paper's channel."""
    cases = [
        Scenario(name, subchannels=size) for name, size in product(("ofdm", "ofdm-fair"), SIZES)
    ]
    cases += [Scenario("fft-fbmc", block_size=size) for size in BLOCK_SIZES]
    cases += [Scenario("oqam"), Scenario("oulp")]
    losses = [100 * (1 - case.system.carriers / case.system.symbol_samples) for case in cases]
    write_csv(
        data,
        (
            {
                name: case.settings()[name]
                for name in ("scheme", "subchannels", "prefix", "block_size")
            }
            | {"loss_percent": round(loss, 3)}
            for case, loss in zip(cases, losses, strict=True)
        ),
    )
    sizes = {"ofdm": ", L = {subchannels}", "fft-": ", N = {block_size}"}
    labels = [
        NAMES[c.scheme_name] + sizes.get(c.scheme_name[:4], "").format(**c.settings())
        for c in cases
    ]
    with picture(path, 7.2, 3.8) as figure:
        axes = figure.subplots()
        bars = axes.barh(labels, losses, color=[COLOURS[case.scheme_name] for case in cases])
        axes.bar_label(bars, fmt="%.1f%%", padding=3)
        axes.set(xlabel="Rate lost to prefixes (%)", xlim=(0, 19), title="Bandwidth losses")
        axes.invert_yaxis()


def output_noise_correlation(
    waveform: Waveform, tap_count: int, slots: int, seed: int
) -> NDArray[np.float64]:
    """|φ_κ/φ_0| of eq. (51) for κ = 0 … 4, measured on white noise after the purifier.

    It is the mean over the carriers, on which its size does not depend when `tap_count` is 1.
    """
    silence = np.zeros((1, waveform.samples_for(slots)), np.complex64)
    noise = FadingChannel(None, "awgn", noise_var=1, seed=seed).apply(silence)[0]
    psi = dsp.Purifier(waveform, tap_count).process(dsp.Analysis(waveform).process(noise))[0]
    # Even slots alone: the two halves of the bank may give their products opposite signs.
    own = psi[:-_REACH:2]
    products = [(own * psi[lag::2][: len(own)].conj()).mean() for lag in range(_REACH + 1)]
    correlation: NDArray[np.float64] = np.abs(products) / power(own).mean()
    return correlation


def noise_correlation(data: Path, path: Path, effort: Effort) -> None:
    """Appendix E: how the noise on one carrier is correlated from slot to slot."""
    slots, lags = 100 * effort.draws(300), np.arange(_REACH + 1)
    cases = {"flat_purifier": 1, "purifier_of_14_taps": 14}
    found = {
        name: output_noise_correlation(Waveform(), taps, slots, effort.seed)
        for name, taps in cases.items()
    }
    write_csv(
        data, ({"kappa": k} | {n: round(float(v[k]), 4) for n, v in found.items()} for k in lags)
    )
    with picture(path, 6.4, 3.6) as figure:
        axes = figure.subplots()
        for shift, (name, values) in zip((-0.2, 0.2), found.items(), strict=True):
            bars = axes.bar(lags + shift, values, 0.4, label=name.replace("_", " "))
            axes.bar_label(bars, fmt="%.3f", fontsize=9)
        axes.axhline(0.3, color="k", linestyle="--", linewidth=1, label="the paper's bound")
        axes.set(xlabel="Slots apart, κ", ylabel="|φ(κ) / φ(0)|", ylim=(0, 1.1))
        axes.set_title("Appendix E: correlation of the output noise, IOTA, L = 128")
        axes.legend()
