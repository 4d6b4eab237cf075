"""The SNRs at which the receivers in parts lose one packet in ten, as docs/stages.md gives them.

    python tests/blocks/measure_on_air.py [PACKETS]

Every receiver gets the same samples: 2×2 on the paper's channel with a coherence time of 800 µs,
each burst with a delay, a carrier offset and a clock offset of its own.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import gr
from gnuradio.oulp import burst
from on_air_chains import heard

sys.path.append(str(Path(__file__).parents[1] / "burst"))
from air import gaussian, over_the_air

FORMAT, PPM, BATCH = burst.Format(2), 40, 200
RECEIVERS = {
    "packet_rx, no iterations": lambda samples: whole(samples, max_passes=0),
    "packet_rx": lambda samples: whole(samples, max_passes=6),
    "stages": lambda samples: through_stages(samples, "detector"),
    "stages, variances connected": lambda samples: through_stages(
        samples, "detector", variances=True
    ),
    "iterative receiver block": lambda samples: through_stages(
        samples, "iterative", variances=True
    ),
}
# MCS, streams, and whole decibels on both sides of every receiver's threshold.
CASES = [("qam16-1/2", 1, range(7, 11))]


def whole(samples, **options):
    receiver = burst.Receiver(FORMAT, 2, **options)
    return len(receiver.process(samples) + receiver.flush())


def through_stages(samples, kind, **options):
    return heard(FORMAT, samples, kind, **options)[0].num_messages()


def faded_bursts(rng, mcs, count, streams=1):
    """Packets of 1000 bytes as they arrive, with no noise yet."""
    transmitter = burst.Transmitter(FORMAT)
    sent = (transmitter.modulate(rng.bytes(1000), mcs, streams) for _ in range(count))
    return np.hstack([over_the_air(rng, one, np.inf, 2, 800e-6, ppm=PPM) for one in sent])


def with_noise(samples, snr_db, seed=0):
    noise = gaussian(np.random.default_rng(seed), *samples.shape)
    return samples + noise * (burst.Transmitter.sample_power / 10 ** (snr_db / 10)) ** 0.5


def main(batches):
    if hasattr(gr.logging(), "set_default_level"):  # 3.10.1 lacks it
        gr.logging().set_default_level(gr.log_levels.err)
    for mcs, streams, snrs in CASES:
        arrived = np.zeros((len(RECEIVERS), len(snrs)))
        for batch in range(batches):
            clean = faded_bursts(np.random.default_rng([1, batch]), mcs, BATCH, streams)
            for column, snr_db in enumerate(snrs):
                samples = with_noise(clean, snr_db, batch).astype(np.complex64)
                arrived[:, column] += [receive(samples) for receive in RECEIVERS.values()]
        for name, per in zip(RECEIVERS, 1 - arrived / (batches * BATCH), strict=True):
            threshold = np.interp(1, -np.log10(per + 1e-9), snrs, left=np.nan, right=np.nan)
            print(f"{mcs}, {streams} streams, {name}: {threshold:.2f} dB, from PERs {per.round(3)}")


if __name__ == "__main__":
    main(max(int(sys.argv[1]) // BATCH, 1) if sys.argv[1:] else 5)
