"""Prints the tables of docs/modem.md: `.venv/bin/python tests/burst/measure.py [PART ...]`."""

import sys

import front_end
import numpy as np
from air import gaussian, send_packets
from gnuradio.oulp import burst

SINGLE, DOUBLE, FAST = burst.Format(), burst.Format(2), burst.Format(2, "high")

# Each case: the format, rate, SNR in dB, what else `send_packets` takes, and the loss allowed.
CASES = {
    "AWGN, qpsk-1/2": (SINGLE, "qpsk-1/2", 4.5, {}, 0.1),
    "AWGN, qam16-1/2": (SINGLE, "qam16-1/2", 10.5, {}, 0.1),
    "AWGN, qam64-3/4": (SINGLE, "qam64-3/4", 19.5, {}, 0.1),
    "Carrier offset alone, qam16-1/2": (SINGLE, "qam16-1/2", 20, {}, 0.01),
    "Clock ±50 ppm, 4096 bytes, qpsk-1/2": (
        SINGLE,
        "qpsk-1/2",
        15,
        {"size": 4096, "ppm": 50},
        0.01,
    ),
    "2×2, 800 µs, qam16-1/2": (DOUBLE, "qam16-1/2", 25, {"rx": 2, "fading": 800e-6}, 0.01),
    "2×2, 80 µs, high mobility, qam16-1/2": (
        FAST,
        "qam16-1/2",
        25,
        {"rx": 2, "fading": 80e-6},
        0.1,
    ),
}
# Each fault's strengths, mildest first.
FAULTS = {
    "dc_offset": [0, 10, 20, 40, 60],
    "iq_imbalance": [-30, -25, -20, -15, -10, -5],
    "phase_noise": [1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3],
    "clipping": [12, 9, 6, 3, 0, -3],
    "converter": [8, 6, 5, 4, 3, 2],
    "gain_step": [1, 2, 3, 6, 10, 20],
    "dead_antenna": [-np.inf, -30, -10, 0, 10, 20],
    "interferer": [-20, -15, -10, -5, 0, 5, 10],
    "collision": [-25, -20, -15, -10, -5, 0],
    "early_end": [0.02, 0.05, 0.1, 0.2, 0.3, 0.4],
}


def loss(fmt, mcs, snr_db, count, **others):
    return 1 - len(send_packets(fmt, mcs, count, snr_db, **others)[0]) / count


def loss_under(fault, strength, mcs, count):
    rx = 2 if fault == "dead_antenna" else 1
    return loss(SINGLE, mcs, 30, count, rx=rx, spoil=getattr(front_end, fault)(strength))


def cases():
    for name, (fmt, mcs, snr_db, others, _) in CASES.items():
        print(f"| {name} | {snr_db} dB | {loss(fmt, mcs, snr_db, 1000, **others):.1%} |")


def noise():
    rng, receiver = np.random.default_rng(0), burst.Receiver(SINGLE)
    for _ in range(100):
        receiver.process(gaussian(rng, 1, 10**6))
    print("1e8 samples of noise:", receiver.stats)


def sensitivity():
    for mcs in burst.RATES:
        low, high = -3.0, 29.0
        while high - low > 0.25:
            middle = (low + high) / 2
            low, high = (low, middle) if loss(SINGLE, mcs, middle, 200) <= 0.1 else (middle, high)
        print(f"| `{mcs}` | {12000 / SINGLE.burst_samples(1500, mcs):.2f} | {high} dB |")


def faults():
    for fault, strengths in FAULTS.items():
        borne = []
        for mcs in ("qpsk-1/2", "qam16-1/2", "qam64-3/4"):
            borne.append("none")
            for strength in strengths:
                if loss_under(fault, strength, mcs, 100) > 0.1:
                    break
                borne[-1] = f"{strength:g}"
        print(f"| {fault} | {' | '.join(borne)} |")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cases, noise, sensitivity, faults)}
    for name in sys.argv[1:] or parts:
        parts[name]()
