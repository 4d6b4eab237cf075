"""Measures what `peak` gains, and what it asks of an amplifier. Run it, with MCSs or none."""

import sys
import time

import numpy as np
import scipy.signal
from air import faded, gaussian
from gnuradio.oulp import burst

TWICE = burst.Format(oversampling=2)


def noise_borne_db(transmitter, mcs, guess_db, packets=300, fading=False):
    """The noise at which 10% of 1000 bytes are lost, in dB against the default signal's power.

    The noise rises after each packet that arrives, and falls nine times as far after each loss.
    """
    rng, receiver = np.random.default_rng(1), burst.Receiver(TWICE)
    noise, levels = gaussian(rng, 1, 400_000).astype(np.complex64), [guess_db]
    for count in range(packets):
        samples = np.pad(transmitter.modulate(rng.bytes(1000), mcs), ((0, 0), (200, 200)))
        if fading:
            samples = faded(rng, samples, 1, None)
        scale = (2 * burst.Transmitter.sample_power * 10 ** (levels[-1] / 10)) ** 0.5
        samples = samples + scale * noise[:, rng.integers(300_000) :][:, : samples.size]
        step = (0.05 if count < packets / 4 else 0.012) * (4 if fading else 1)
        arrived = receiver.process(samples) + receiver.flush()
        levels.append(levels[-1] + (step if arrived else -9 * step))
    return np.mean(levels[packets // 3 :])


def range_gained_db(mcs, packets=300, fading=False):
    plain, loud = burst.Transmitter(TWICE), burst.Transmitter(TWICE, peak=1)
    guess_db = -burst.MCS_TABLE[mcs].threshold_db - 7 * fading
    before = noise_borne_db(plain, mcs, guess_db, packets, fading)
    louder_db = 10 * np.log10(loud.mean_power(mcs) / plain.sample_power)
    return noise_borne_db(loud, mcs, before + louder_db - 1, packets, fading) - before


def skirt_db(samples, oversampling):
    """The highest density from 0.48 of the waveform's sample rate on, against the band's."""
    frequency, density = scipy.signal.welch(
        samples, oversampling, nperseg=512 * oversampling, detrend=False, return_onesided=False
    )
    band = density[:, abs(frequency) < 0.4].mean()
    return 10 * np.log10(density[:, abs(frequency) >= 0.48].max() / band)


def bursts(transmitter, mcs, size=1000, count=20):
    rng = np.random.default_rng(0)
    return np.hstack([transmitter.modulate(rng.bytes(size), mcs) for _ in range(count)])


def amplified_skirt_db(mcs, back_off_db, smoothness):
    """Behind Rapp's amplifier, which saturates so far above `peak`."""
    samples = bursts(burst.Transmitter(TWICE, peak=10 ** (-back_off_db / 20)), mcs, count=8)
    analogue = scipy.signal.resample_poly(samples, 4, 1, axis=1, window=("kaiser", 8))
    return skirt_db(analogue / (1 + abs(analogue) ** (2 * smoothness)) ** (0.5 / smoothness), 8)


def back_off_db(mcs, smoothness):
    steps = np.arange(0, 20, 0.5)
    return next(db for db in steps if amplified_skirt_db(mcs, db, smoothness) < -40)


def sending_over_receiving(mcs, fmt=TWICE):
    """CPU time, as the least of several turns, for packets far above their threshold."""
    transmitter, receiver = burst.Transmitter(fmt, peak=1), burst.Receiver(fmt)
    heard = bursts(transmitter, mcs)
    heard += 0.005 * gaussian(np.random.default_rng(0), *heard.shape).astype(np.complex64)
    payloads, times = [np.random.default_rng(n).bytes(1000) for n in range(20)], []
    for _ in range(15):
        start = time.process_time()
        for payload in payloads:
            transmitter.modulate(payload, mcs)
        middle = time.process_time()
        receiver.process(heard)
        times.append((middle - start, time.process_time() - middle))
    return np.divide(*np.min(times, axis=0))


def main():
    print("MCS, power, gain in white noise and in fading, skirt, back-offs at p = 3 and 2, CPU")
    for mcs in sys.argv[1:] or burst.RATES:
        transmitter = burst.Transmitter(TWICE, peak=1)
        figures = (
            10 * np.log10(transmitter.mean_power(mcs)),
            range_gained_db(mcs, 600),
            range_gained_db(mcs, 1200, fading=True),
            skirt_db(bursts(transmitter, mcs), 2),
            *(back_off_db(mcs, smoothness) for smoothness in (3, 2)),
            sending_over_receiving(mcs),
        )
        print(f"{mcs:16}", *(f"{figure:6.1f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
