"""What the paper does not show: self-interference, spectra, peaks, and two users in one band."""

from __future__ import annotations

from itertools import product
from pathlib import Path

import numpy as np

from ...dsp.arrays import Complex, power
from ..csv_files import write_csv
from ..multiuser import two_users
from ..plots import COLOURS, NAMES, picture
from ..scenario import Scenario
from ..schemes import FftFbmc
from ..trial import send_frame
from .curves import BLOCK_SIZES
from .effort import Effort

_COMPARED = ("oulp", "ofdm", "ofdm-fair", "fft-fbmc", "oqam")
_OCCUPIED = 0.25  # of the sample rate; the rest shows the skirts, and the peaks between samples
_SIZE = 512  # so that the occupied band is that of L = 128 at four times its sample rate
_WELCH_SEGMENT = 4096


def signal_to_interference_db(scenario: Scenario) -> float:
    """Symbol energy over the squared error of the estimates, in the scenario's first draw."""
    bits, found = send_frame(scenario, 0)
    error = power(found.symbols - found.constellation.modulate(bits)).mean()
    return float(-10 * np.log10(error))


def self_interference(data: Path, path: Path, effort: Effort) -> None:
    """Each filter-bank scheme with no channel and no noise."""
    links = [("oulp", "paper", 16), ("oulp", "iterative", 16), ("oqam", "paper", 16)]
    links += [("fft-fbmc", "paper", size) for size in BLOCK_SIZES]
    rows = []
    for prototype, (scheme, receiver, size) in product(("iota", "phydyas"), links):
        case = Scenario(
            scheme,
            receiver,
            snr_db=200,
            channel="awgn",
            prototype=prototype,
            block_size=size,
            frame_slots=20 * effort.draws(200),
            seed=effort.seed,
        )
        names = "scheme", "receiver", "prototype", "block_size"
        sir_db = round(signal_to_interference_db(case), 2)
        rows.append({name: case.settings()[name] for name in names} | {"sir_db": sir_db})
    write_csv(data, rows)
    labels = [
        NAMES[scheme] + {"oulp": f", {receiver}", "fft-fbmc": f", N = {size}"}.get(scheme, "")
        for scheme, receiver, size in links
    ]
    with picture(path, 7.2, 3.8) as figure:
        axes = figure.subplots()
        for shift, name in (-0.2, "iota"), (0.2, "phydyas"):
            values = [row["sir_db"] for row in rows if row["prototype"] == name]
            bars = axes.barh(np.arange(len(links)) + shift, values, 0.4, label=name.upper())
            axes.bar_label(bars, fmt="%.1f", padding=3, fontsize=9)
        axes.set_yticks(range(len(links)), labels)
        axes.set(xlabel="Signal to interference (dB)", title="No channel and no noise")
        axes.margins(x=0.12)
        axes.invert_yaxis()
        axes.legend()


def oversampled_signal(scheme: str, slots: int, seed: int) -> Complex:
    """The scheme at L = 128 with every carrier in use, oversampled by 4, at unit power."""
    prefix = {"ofdm": 4 * 12, "ofdm-fair": 4 * 13}.get(scheme)
    case = Scenario(scheme, subchannels=_SIZE, prefix=prefix, frame_slots=slots, seed=seed)
    system = case.system
    shape = case.counted_rows, system.carriers * system.constellation.bits_per_symbol
    symbols = system.constellation.modulate(case.draw_data(0).integers(0, 2, shape, np.uint8))
    symbols[:, int(system.carriers * _OCCUPIED) :] = 0
    samples = system.transmit(symbols)[0, 8 * _SIZE : -8 * _SIZE]  # without the ramps
    # Centre the band: its lowest carrier is at 0, or at the lower edge of subchannel 0.
    lowest = -0.5 / _SIZE if isinstance(system, FftFbmc) else 0
    centre = lowest + (_OCCUPIED - 1 / system.carriers) / 2
    centred = samples * np.exp(-2j * np.pi * centre * np.arange(len(samples)))
    return np.asarray(centred / np.sqrt(power(samples).mean()), np.complex64)


def spectra(data: Path, path: Path, effort: Effort) -> None:
    """Power density against the distance from the band's centre, in units of its width."""
    from scipy.signal import welch

    found = {}
    for scheme in _COMPARED:
        samples = oversampled_signal(scheme, 30 * effort.draws(120), effort.seed)
        _, density = welch(
            samples,
            window="blackmanharris",
            nperseg=_WELCH_SEGMENT,
            detrend=False,
            return_onesided=False,
        )
        both_sides = (density + np.roll(density[::-1], 1))[: _WELCH_SEGMENT // 4 + 1] / 2
        found[scheme] = 10 * np.log10(both_sides * _OCCUPIED)
    offsets = np.linspace(0, 1, _WELCH_SEGMENT // 4 + 1)
    write_csv(
        data,
        (
            {"offset": offset}
            | {f"{name}_db": round(float(db[i]), 2) for name, db in found.items()}
            for i, offset in enumerate(offsets)
        ),
    )
    with picture(path, 7.2, 4.2) as figure:
        axes = figure.subplots()
        for scheme, density_db in found.items():
            axes.plot(offsets, density_db, color=COLOURS[scheme], label=NAMES[scheme], linewidth=1)
        axes.set(xlim=(0.4, 0.8), ylim=(-80, 5), ylabel="Density over the band's mean (dB)")
        axes.set_xlabel("Distance from the centre, in band widths; the band ends at 0.5")
        axes.set_title("Spectrum at L = 128, with no shaping filter")
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")


def peak_ratios(data: Path, path: Path, effort: Effort) -> None:
    """How often the peak of a stretch of L samples, oversampled by 4, exceeds the mean power."""
    levels_db = np.arange(50, 126) / 10
    found = {}
    for scheme in _COMPARED:
        peaks = []
        for draw in range(effort.draws(10)):
            seed = (effort.seed + draw) % 2**64
            samples = oversampled_signal(scheme, 512 if effort.quick else 4096, seed)
            stretches = samples[: len(samples) // _SIZE * _SIZE].reshape(-1, _SIZE)
            peaks.append(10 * np.log10(power(stretches).max(axis=1)))
        found[scheme] = (np.concatenate(peaks) > levels_db[:, None]).mean(axis=1)
    write_csv(
        data,
        (
            {"papr_db": level} | {name: float(share[i]) for name, share in found.items()}
            for i, level in enumerate(levels_db)
        ),
    )
    with picture(path, 7.2, 4.2) as figure:
        axes = figure.subplots()
        for scheme, share in found.items():
            shown = np.where(share > 0, share, np.nan)
            axes.semilogy(levels_db, shown, color=COLOURS[scheme], label=NAMES[scheme])
        axes.set(xlabel="Peak over mean power (dB)", ylabel="Share of stretches above it")
        axes.set(ylim=(3e-4, 1.2), title="Peak-to-average ratio over L = 128 samples, 16-QAM")
        axes.grid(alpha=0.3)
        axes.legend()


def shared_band(data: Path, path: Path, effort: Effort) -> None:
    """The leak between two users against the guard carriers, aligned and half a slot apart."""
    guards, cases = (0, 1, 2, 4, 8), list(product(("flat", "paper"), (0, 32)))
    rows = [
        {"channel": channel, "offset_samples": offset, "guard_carriers": guard}
        | two_users(
            guard, offset, channel=channel, draws=effort.draws(100), seed=effort.seed
        )._asdict()
        for (channel, offset), guard in product(cases, guards)
    ]
    write_csv(data, rows)
    with picture(path, 7.2, 4.2) as figure:
        axes = figure.subplots()
        leaks = np.reshape([row["leak_db"] for row in rows], (len(cases), -1))
        for (channel, offset), leak in zip(cases, leaks, strict=True):
            label = f"{channel} channel, {'half a slot apart' if offset else 'aligned'}"
            axes.plot(guards, leak, "o--" if offset else "o-", label=label)
        axes.set(xlabel="Guard carriers", ylabel="Leak over the user's own power (dB)")
        axes.set_title("Two users of equal power, L = 128, the paper's receiver")
        axes.grid(alpha=0.3)
        axes.legend()
