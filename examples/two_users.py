#!/usr/bin/env python3
"""Two transmitters share the band, each through its own channel, and one antenna hears both."""

import numpy as np
from gnuradio.oulp import Waveform, dsp, link, sim

NOISE_VAR = 1e-3
SLOTS = 200
MASKS = {"upper": range(2, 30), "lower": range(-30, -2)}


def one_frame() -> None:
    """Receive each user with its own carrier mask and taps, as if the other were not there."""
    rng, qpsk = np.random.default_rng(0), dsp.constellation("qpsk")
    users, arriving = [], []
    for seed, (name, mask) in enumerate(MASKS.items()):
        waveform = Waveform(subchannels=128, carriers=mask)
        bits = rng.integers(0, 2, (SLOTS, waveform.carrier_count * qpsk.bits_per_symbol))
        channel = sim.FadingChannel(
            waveform, "paper", coherence_time=400e-6, noise_var=NOISE_VAR / len(MASKS), seed=seed
        )
        samples, taps = channel.apply(link.transmit(qpsk.modulate(bits), waveform))
        users.append((name, waveform, bits, taps))
        arriving.append(samples)

    for name, waveform, bits, taps in users:
        found = link.receive(sum(arriving), waveform, taps, NOISE_VAR, constellation="qpsk")
        print(f"{name} half of the band: QPSK BER {np.mean(found.bits != bits):.1e}")


def leak_table() -> None:
    """Guard carriers help little. Subtracting the other user's estimated signal helps a lot."""
    print("\nguard  offset  leak dB  16-QAM BER  cancelled    alone")
    for guard_carriers in 0, 4:
        for offset_samples in 0, 32:
            found = sim.two_users(guard_carriers, offset_samples, draws=20)
            print(
                f"{guard_carriers:5}  {offset_samples:6}  {found.leak_db:7.1f}  {found.ber:10.1e}"
                f"  {found.ber_cancelled:9.1e}  {found.ber_alone:7.1e}"
            )


if __name__ == "__main__":
    one_frame()
    leak_table()
