"""Prints the tables of docs/tolerances.md. The parts `recordings` and `channels` need --data."""

import argparse
import contextlib
from functools import partial
from pathlib import Path
from unittest import mock

import front_end
import measured
import numpy as np
from air import send_packets
from gnuradio.oulp import burst
from gnuradio.oulp.burst import acquisition, payload_decoder, synchroniser
from interferers import (
    added,
    arrivals,
    fsk,
    impulses,
    neighbour,
    noise_band,
    outcomes,
    scattered,
    short,
    starting_within,
    tone,
    wideband,
    wifi,
)

PACKETS, MOST_LOST = 200, 10
PLAIN, TWICE = burst.Format(), burst.Format(oversampling=2)
HIGHEST_DB = 50

# The source, the MCS and the receive antennas.
INTERFERERS = {
    "tone": (tone, "qpsk-1/2", 1),
    "tone-qam16": (tone, "qam16-1/2", 1),
    "band": (noise_band(0.05), "qpsk-1/2", 1),
    "fsk": (fsk, "qpsk-1/2", 1),
    "spikes": (impulses(1), "qpsk-1/2", 1),
    "pulses": (impulses(20), "qpsk-1/2", 1),
    "wifi-1": (wifi, "qpsk-1/2", 1),
    "wifi-2": (wifi, "qpsk-1/2", 2),
    "wifi-4": (wifi, "qpsk-1/2", 4),
    "late-tone": (starting_within(tone), "qpsk-1/2", 1),
    "late-fsk": (starting_within(fsk), "qpsk-1/2", 1),
    "late-direction": (starting_within(wideband), "qpsk-1/2", 2),
    "short-wideband": (short(wideband, 600), "qpsk-1/2", 1),
}
# Each fault's strengths, mildest first.
FAULTS = {
    "dc_offset": [0, 20, 40, 60],
    "iq_imbalance": [-30, -25, -20, -15, -10, -5],
    "phase_noise": [1e-5, 3e-5, 1e-4, 3e-4, 1e-3],
    "clipping": [9, 6, 3, 0, -3],
    "converter": [6, 5, 4, 3, 2],
    "gain_step": [3, 6, 10, 20],
    "dead_antenna": [-np.inf, -10, 0, 10, 20],
    "collision": [-25, -20, -15, -10, -5, 0],
    "early_end": [0.05, 0.1, 0.2, 0.3, 0.4],
}
FAULT_MCSS = ("qpsk-1/2", "qam16-1/2", "qam64-3/4")


def tolerates(mcs="qpsk-1/2", **link):
    """Whether the packet error rate is at most 5%. It stops once that is decided against."""
    lost = 0
    for packet in outcomes(PACKETS, mcs, **link):
        lost += packet is None
        if lost > MOST_LOST:
            return False
    return True


def highest_level(source, spoil=added, **link):
    """The first that is tolerated, going down in steps of 5 dB."""
    levels = range(HIGHEST_DB, -20, -5)
    return next((f"{db:+}" for db in levels if tolerates(spoil=spoil(source, db), **link)), "none")


def lost_under(fault, strength, mcs, count):
    """Of so many packets of 1000 bytes, at an SNR of 30 dB."""
    rx, spoil = 2 if fault == "dead_antenna" else 1, getattr(front_end, fault)(strength)
    return count - len(send_packets(PLAIN, mcs, count, 30, rx=rx, spoil=spoil)[0])


def false_detections():
    """In 1e8 samples of noise, which give no packet."""
    rng, receiver = np.random.default_rng(0), burst.Receiver(PLAIN)
    for _ in range(100):
        assert not receiver.process(rng.standard_normal((1, 2 * 10**6), np.float32).view("c8"))
    return receiver.stats.detections


@contextlib.contextmanager
def without_rejection():
    """Every receiver takes whatever it hears for signal and white noise."""

    def all_even(samples):
        return False, samples.shape[1] // synchroniser.BLOCK_SAMPLES * synchroniser.BLOCK_SAMPLES

    def nothing(_):  # a Mock is slow enough to show in `speed`
        return ()

    with (
        mock.patch.object(synchroniser, "first_uneven", all_even),
        mock.patch.object(acquisition.SyncEstimate, "disturbed", nothing),
        mock.patch.object(payload_decoder, "retries", nothing),
    ):
        yield


def cost_of_rejection(count, mcs, snr_db, **link):
    """The packets lost with rejection, without it, and without it at 0.2 dB less."""
    found = [arrivals(count, mcs, snr_db=snr_db, **link)]
    with without_rejection():
        found += [arrivals(count, mcs, snr_db=snr_db - less, **link) for less in (0, 0.2)]
    return [count - len(packets) for packets in found]


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def interferers(_):
    for name, (source, mcs, rx) in INTERFERERS.items():
        row(name, *(highest_level(source, mcs=mcs, rx=rx, fmt=fmt) for fmt in (PLAIN, TWICE)))
    row("neighbour", "", highest_level(neighbour(2), fmt=TWICE))


def recordings(data):
    for name in measured.RECORDINGS:
        source = measured.recording(data / "iq", name)
        for rx in (1, 2, 4) if name.startswith("dot11") else (1,):
            row(name, rx, *(highest_level(source, rx=rx, fmt=fmt) for fmt in (PLAIN, TWICE)))


def channels(data):
    for name in measured.CHANNELS:
        for antennas in (1, 2):
            link = {"fmt": burst.Format(antennas), "rx": antennas}
            link["channel"] = measured.channel(data / "csi", name, antennas, antennas)
            clean = arrivals(PACKETS, "qam16-1/2", **link)
            filtered = sum(packet.interference_db is not None for packet in clean)
            jammed = arrivals(PACKETS, spoil=added(tone, 30), **link)
            row(name, antennas, PACKETS - len(clean), filtered, PACKETS - len(jammed))
        draw = measured.channel(data / "csi", name, 2, 1)
        source = measured.recording(data / "iq", "dot11n_6.5mbps.dat")
        row(
            name,
            "Wi-Fi",
            highest_level(source, partial(scattered, channel=draw), rx=2, channel=draw),
        )


def carrier(_):
    for fmt in (PLAIN, TWICE):
        row(fmt.oversampling, PACKETS - len(arrivals(PACKETS, fmt=fmt, cfo=0.09, ppm=70)))
    for ppm in (50, 200):
        row(f"{ppm} ppm", 50 - len(arrivals(50, size=4096, snr_db=15, ppm=ppm)))


def faults(_):
    for fault, strengths in FAULTS.items():
        worst = dict.fromkeys(FAULT_MCSS, "none")
        for mcs in FAULT_MCSS:
            for strength in strengths:
                if lost_under(fault, strength, mcs, 100) > 5:
                    break
                worst[mcs] = f"{strength:g}"
        row(fault, *worst.values())


def clean(_):
    print(f"{false_detections()} false detections")
    for mcs, snr_db in (("ldpc-qpsk-1/3", -2.2), ("qpsk-1/2", 2.8), ("qam64-3/4", 17.2)):
        row(mcs, snr_db, *cost_of_rejection(500, mcs, snr_db))


def main():
    parts = (interferers, recordings, channels, carrier, faults, clean)
    parts = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--data", type=Path, help="a folder that holds iq/ and csi/")
    args = parser.parse_args()
    if not args.data and {"recordings", "channels"} & set(args.parts):
        parser.error("recordings and channels need --data")
    for name in args.parts:
        parts[name](args.data)


if __name__ == "__main__":
    main()
