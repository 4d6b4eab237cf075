"""Figures 8 to 14, and sweeps of our own: the receivers side by side, diversity and goodput."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import dsp, link
from ...waveform import Waveform
from ..plots import describe_fading, picture, plot
from ..points import Point
from ..scenario import Scenario
from ..theory import rayleigh_ber
from . import goodput
from .effort import Effort

SIZES = (128, 256, 512)
BLOCK_SIZES = (16, 32, 64)
_COHERENCE_TIMES = (20e-6, 40e-6, 80e-6, 160e-6, 320e-6, 800e-6, 3200e-6)

# L, transmit and receive antennas, coherence time, SNR in dB, slots in a frame, most draws.
_RECEIVER_CASES = (
    (128, 1, 1, None, 30, 8, 2000),
    (128, 1, 1, None, 40, 8, 3000),
    (128, 1, 1, 80e-6, 30, 124, 100),
    (128, 2, 1, None, 30, 8, 4000),
    (128, 2, 2, None, 15, 8, 1000),
    (128, 2, 2, 80e-6, 20, 124, 300),
    (128, 2, 2, 80e-6, 30, 124, 300),
    (256, 2, 2, 80e-6, 30, 124, 100),
    (512, 2, 2, 80e-6, 30, 124, 200),
)


class Sweep(NamedTuple):
    title: str
    scenarios: Callable[[Effort], Iterator[Scenario]]
    draw: Callable[[Sequence[Point], Path, str], None]


def _rivals(antennas: int) -> Iterator[dict[str, Any]]:
    yield from ({"scheme": "oulp", "receiver": name} for name in ("paper", "iterative"))
    for scheme in "ofdm", "ofdm-fair":
        yield from ({"scheme": scheme, "receiver": name} for name in ("paper", "pair")[:antennas])
    for block_size in BLOCK_SIZES:
        yield {"scheme": "fft-fbmc", "block_size": block_size}
    yield {"scheme": "oqam"}


def _figure(
    sizes: Sequence[int],
    antennas: int,
    times: Sequence[float],
    snrs_db: Sequence[float],
    draws: tuple[int, int],
    effort: Effort,
) -> Iterator[Scenario]:
    """`draws` are the rule to stop: `error_draws` and `max_draws`."""
    for subchannels in sizes:
        for rival, time, snr_db in product(_rivals(antennas), times, snrs_db):
            yield Scenario(
                **rival,
                snr_db=snr_db,
                tx_antennas=antennas,
                rx_antennas=antennas,
                subchannels=subchannels,
                coherence_time=time,
                # A slow channel is measured best by many short frames.
                frame_slots=max(4, (1024 if time > 1e-2 else 2048) // subchannels),
                error_draws=effort.draws(draws[0]),
                max_draws=effort.draws(draws[1]),
                seed=effort.seed,
            )


def _receivers(effort: Effort) -> Iterator[Scenario]:
    for (size, tx, rx, time, snr_db, slots, draws), name in product(
        _RECEIVER_CASES, link.RECEIVERS
    ):
        yield Scenario(
            receiver=name,
            snr_db=snr_db,
            tx_antennas=tx,
            rx_antennas=rx,
            subchannels=size,
            coherence_time=time,
            frame_slots=slots,
            error_draws=effort.draws(draws // 5),
            max_draws=effort.draws(draws),
            seed=effort.seed,
        )


def _draw_receivers(points: Sequence[Point], path: Path, title: str) -> None:
    count = len(link.RECEIVERS)
    with picture(path, 8.4, 4.6) as figure:
        axes = figure.subplots()
        for index, name in enumerate(link.RECEIVERS):
            own, colour = points[index::count], f"C{index}"
            rows = np.arange(len(own)) + (index - 1) / 5
            axes.plot([point.ber or np.nan for point in own], rows, "o", color=colour, label=name)
            lows = [max(point.ci_low, 1e-8) for point in own]
            axes.hlines(rows, lows, [point.ci_high for point in own], colour)
        cases = [point.scenario for point in points[::count]]
        labels = [
            f"L = {case.subchannels}, {case.tx_antennas}×{case.rx_antennas}, "
            f"{describe_fading(case.coherence_time)}, {case.snr_db:g} dB"
            for case in cases
        ]
        axes.set_yticks(range(len(cases)), labels)
        axes.set(xscale="log", xlim=(1e-7, 0.5), title=title)
        axes.set_xlabel("Bit error rate and its 95% interval; a bare line had no errors")
        axes.invert_yaxis()
        axes.grid(alpha=0.3)
        axes.legend(title="Receiver", loc="upper left")


def flat_rayleigh(tx_antennas: int, snr_db: float, **settings: Any) -> Scenario:
    """QPSK with the half sine, for which `closed_form` is exact.

    Slots are short, and the channel moves just fast enough to give many fades in one frame.
    """
    fixed: dict[str, Any] = {"subchannels": 16, "prototype": "half-sine", "overlap": 1}
    fixed |= {"constellation": "qpsk", "channel": "flat", "coherence_time": 100e-6}
    return Scenario("oulp", "flat", snr_db, tx_antennas, frame_slots=4096, **fixed, **settings)


def closed_form(scenario: Scenario, snr_db: float, tx_antennas: int | None = None) -> float:
    """The BER of theory for `flat_rayleigh`, or for the same symbol energy on other antennas."""
    gains = dsp.branch_gain(Waveform(scenario.subchannels, scenario.prototype, scenario.overlap))
    # The pre-equaliser costs a little, and a code of lower rate spends longer on each symbol.
    loss = np.mean(gains) * np.mean(1 / gains) * scenario.system.code.rate
    antennas = tx_antennas or scenario.tx_antennas, scenario.rx_antennas
    return rayleigh_ber(scenario.constellation, snr_db - 10 * float(np.log10(loss)), *antennas)


def _diversity(effort: Effort) -> Iterator[Scenario]:
    rule = {"error_draws": effort.draws(200), "max_draws": effort.draws(1000), "seed": effort.seed}
    for antennas, snr_db in product((1, 2, 3, 4), range(0, 17, 4)):
        yield flat_rayleigh(antennas, snr_db, **rule)


def _draw_diversity(points: Sequence[Point], path: Path, title: str) -> None:
    with picture(path, 6.4, 4.4) as figure:
        axes = figure.subplots()
        for code, group in groupby(points, lambda point: point.scenario.code):
            curve, grid = list(group), np.linspace(0, 17)
            (line,) = axes.semilogy(grid, [closed_form(curve[0].scenario, snr) for snr in grid])
            snrs, colour = [point.scenario.snr_db for point in curve], line.get_color()
            axes.plot(snrs, [point.ber or np.nan for point in curve], "o", color=colour, label=code)
            axes.vlines(snrs, [p.ci_low for p in curve], [p.ci_high for p in curve], colour)
        axes.set(xlabel="SNR (dB)", ylabel="Bit error rate", ylim=(1e-5, 0.4), title=title)
        axes.grid(alpha=0.3)
        axes.legend(title="Dots: measured\nLines: closed form")


def _against_snr(
    number: int, antennas: int, time: float, last_db: int, draws: tuple[int, int]
) -> Sweep:
    name = "2×2 Alamouti" if antennas == 2 else "one antenna"
    title = f"Figure {number}: 16-QAM, {name}, coherence time {describe_fading(time)}"
    snrs_db = range(last_db - 30 if antennas == 1 else 0, last_db + 1, 5)
    return Sweep(title, partial(_figure, SIZES, antennas, [time], snrs_db, draws), plot)


def _against_time(number: int, size: int) -> Sweep:
    title = f"Figure {number}: 16-QAM, 2×2 Alamouti, SNR 30 dB"
    return Sweep(title, partial(_figure, [size], 2, _COHERENCE_TIMES, [30], (50, 2000)), plot)


SWEEPS = {
    "figure8": _against_snr(8, 1, 80e-3, 40, (150, 1500)),
    "figure9": _against_snr(9, 2, 80e-3, 20, (60, 1500)),
    "figure10": _against_snr(10, 2, 800e-6, 30, (50, 1500)),
    "figure11": _against_snr(11, 2, 80e-6, 30, (50, 1500)),
    "figure12": _against_time(12, 128),
    "figure13": _against_time(13, 256),
    "figure14": _against_time(14, 512),
    "receivers": Sweep(
        "The three receivers: 16-QAM, the paper's channel", _receivers, _draw_receivers
    ),
    "diversity": Sweep(
        "QPSK, flat Rayleigh fading, one receive antenna", _diversity, _draw_diversity
    ),
    "goodput": Sweep(goodput.TITLE, goodput.scenarios, goodput.draw),
}
