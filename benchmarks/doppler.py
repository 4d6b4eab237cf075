"""The modem's goodput against Doppler shift, beside 5G NR's from nr_pusch.py, and its cost.

    .venv/bin/python benchmarks/doppler.py goodput docs/results    # doppler.csv and doppler.png
    .venv/bin/python benchmarks/doppler.py cost

Each packet of 4000 bytes goes through a new draw of TDLC300 at 7.68 MS/s to two antennas, at 20 dB,
with a random delay and carrier offset. The receiver is given the samples and nothing else. Goodput
is the payload's bits, times the share that arrives, over all the samples of a burst.

A few packets pick the best MCS and pilot spacing, and other packets then measure that choice.
"""

from __future__ import annotations

import argparse
import csv
import time
from pathlib import Path
from statistics import median

import numpy as np
from gnuradio.oulp import burst
from gnuradio.oulp.sim import plots
from gnuradio.oulp.sim.csv_files import write_csv
from gnuradio.oulp.sim.paper.modes import Air, Mode

DOPPLERS = (100, 2700, 5400, 9000, 13000, 26000)
# Each curve's transmit antennas, the pilot spacings that it may choose from, and its points.
CURVES = {
    "best pilots": (1, burst.PILOT_SPACINGS, DOPPLERS),
    "default pilots": (1, (16,), DOPPLERS[:4]),
    "Alamouti 2x2": (2, burst.PILOT_SPACINGS, (9000,)),
}


def air_at(doppler_hz: float, snr_db: float = 20) -> Air:
    return Air("tdlc300", doppler_hz, snr_db, 4000)


def goodput(folder: Path, packets: int) -> None:
    points = []
    for curve, (antennas, spacings, dopplers) in CURVES.items():
        formats = [burst.Format(antennas, pilot_spacing=spacing) for spacing in spacings]
        for air in map(air_at, dopplers):
            # In slow fading whole packets fade, and more of them are needed to tell the share.
            count = packets * (5 if air.doppler_hz < 1000 else 1)
            choices = [*filter(air.follows, formats)][:2] or formats
            points.append({"curve": curve, **air.measure(choices, count, 0)})
            print(*points[-1].values(), flush=True)
    write_csv(folder / "doppler.csv", points)
    draw(folder)


def draw(folder: Path) -> None:
    def rows(name: str) -> list[dict[str, str]]:
        return list(csv.DictReader((folder / name).read_text("utf-8").splitlines()))

    def ours(curve: str) -> list[dict[str, str]]:
        return [row for row in rows("doppler.csv") if row["curve"] == curve]

    lines = (
        ("gr-oulp, best pilot spacing", ours("best pilots"), "oulp", "-o"),
        ("gr-oulp, default pilot spacing", ours("default pilots"), "oulp", ":D"),
        ("5G NR uplink, best numerology and DMRS", rows("nr_pusch.csv"), "ofdm-fair", "-s"),
    )
    with plots.picture(folder / "doppler.png", 7, 4) as figure:
        axes = figure.subplots()
        for label, points, colour, style in lines:
            doppler, rate, low, high = (
                np.array([float(point[name]) for point in points])
                for name in ("doppler_hz", "bits_per_sample", "ci_low", "ci_high")
            )
            bars, colour_code = (rate - low, high - rate), plots.COLOURS[colour]
            axes.errorbar(doppler / 1e3, rate, bars, fmt=style, color=colour_code, label=label)
        axes.set(xlabel="Doppler shift (kHz)", ylabel="Payload bits delivered per sample")
        axes.set(title="TDLC300, 7.68 MS/s, one antenna to two, SNR 20 dB", ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend()


def cost(count: int) -> None:
    """CPU time per sample at 13 kHz, over that of the same MCS at 100 Hz and 30 dB, in turns."""

    def seconds_per_sample(mode: Mode, samples: np.ndarray) -> float:
        receiver = burst.Receiver(mode.fmt, 2)
        receiver.prepare()
        start = time.process_time()
        for first in range(0, samples.shape[1], 32768):
            receiver.process(samples[:, first : first + 32768])
        return (time.process_time() - start) / samples.shape[1]

    for mcs in ("ldpc-qam16-1/2", "ldpc-qam64-3/4", "ldpc-qam64-5/6", "ldpc-qam256-3/4"):
        easy, fast = Mode(burst.Format(), mcs), Mode(burst.Format(pilot_spacing=3), mcs)
        calm = np.hstack([heard for _, heard in air_at(100, 30).heard(easy, count, 3)])
        fading = np.hstack([heard for _, heard in air_at(13000).heard(fast, count, 3)])
        ratios = [
            seconds_per_sample(fast, fading) / seconds_per_sample(easy, calm) for _ in range(7)
        ]
        spread = f"{min(ratios):.1f} to {max(ratios):.1f}"
        print(f"{mcs}: {median(ratios):.1f} times an easy packet's cost ({spread})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("part", choices=("goodput", "cost"))
    parser.add_argument("folder", nargs="?", type=Path, help="holds nr_pusch.csv")
    parser.add_argument("--packets", type=int, default=400, help="for each point (400)")
    args = parser.parse_args()
    if args.part == "cost":
        cost(max(args.packets // 10, 1))
    elif args.folder is None or not (args.folder / "nr_pusch.csv").is_file():
        parser.error("goodput needs the folder that holds nr_pusch.csv")
    else:
        goodput(args.folder, args.packets)


if __name__ == "__main__":
    main()
