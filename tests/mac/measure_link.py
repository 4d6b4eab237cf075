"""The figures of docs/link.md that `oulp link` does not give.

measure_link.py adaptation [SNR...]    goodput against each fixed MCS, with the real modem
measure_link.py modes                  the same against pinned streams
measure_link.py doppler [HZ...]        the same against every pinned MCS and pilot spacing
measure_link.py turns                  goodput and round trips on one frequency, against two
measure_link.py amplifier              a hot amplifier, adaptive against pinned
"""

import statistics
import sys

from gnuradio.oulp import burst, mac
from simulated_link import Link, ModemAir, round_trips, tdd

SECONDS = 10
DELAY_S = 0.011  # each way: the block's buffer, and its neighbours' batches
RECEIVE_DELAY_S = 0.003  # of timed bursts, which have a lead time of 10 ms as well
CHANNEL = {"profile": "paper", "coherence_time": 0.05}


def adaptation(*snrs_db):
    def goodput(snr_db, **pins):
        airs = (ModemAir(seed, snr_db, delay=DELAY_S, **CHANNEL) for seed in (1, 2))
        return Link(*airs, **pins).goodput(SECONDS) / 1e6

    for snr_db in map(float, snrs_db or (5, 15, 30)):
        fixed = {
            name: goodput(snr_db, mcs=name, mobility="low")
            for name, mcs in burst.MCS_TABLE.items()
            if name.startswith("ldpc-") and min(snr_db - 8, 15) < mcs.threshold_db < snr_db + 3
        }
        adaptive, best = goodput(snr_db), max(fixed.values())
        print(
            f"{snr_db:g} dB: adaptive {adaptive:.2f} Mbit/s, {adaptive / best:.0%} of the best of"
        )
        print("   ", ", ".join(f"{name} {rate:.2f}" for name, rate in fixed.items()), flush=True)


def modes():
    def compare(antennas, snr_db, doppler_hz, part, values):
        fmt, rates = burst.Format(antennas), []
        for value in (None, *values):
            channel = {"profile": "paper", "doppler_hz": doppler_hz}
            airs = (ModemAir(seed, snr_db, fmt, antennas, DELAY_S, **channel) for seed in (1, 2))
            link = Link(*airs, fmt, rx_antennas=antennas, **{part: value})
            rates.append(f"{value or 'adaptive'} {link.goodput(2, settle=1) / 1e6:.2f}")
        print(f"{antennas}x{antennas}, {snr_db} dB, {doppler_hz} Hz, {part}:", *rates, flush=True)

    for snr_db in (10, 30):
        compare(2, snr_db, 8.46, "streams", (1, 2))


def doppler(*dopplers_hz):
    rate, size, packets = 7.68e6, burst.MAX_PAYLOAD_BYTES, 20

    def air(seed):
        channel = {"profile": "tdlc300", "doppler_hz": doppler_hz, "sample_rate": rate}
        return ModemAir(seed, 20, rx_antennas=2, delay=DELAY_S, **channel)

    def sent_bits(mode):
        return 8 * size / burst.Format().burst_samples(size, *mode)

    def rough_bits(mode, to_beat):
        """From a few packets with no link, and 0 as soon as it falls short."""
        forward, bits = air(3), sent_bits(mode)
        for packet in range(packets):
            if bits < to_beat:
                return 0
            if not forward.carry(bytes(size), mode, now=0.005 * packet):
                bits -= sent_bits(mode) / packets
        return bits

    def link_bits(settle, **pins):
        link = Link(air(1), air(2), sample_rate=rate, rx_antennas=2, **pins)
        bits = link.goodput(1, settle) / rate
        usual = link.a.usual_mode()
        return bits, f"{usual.mcs}, spacing {usual.spacing}"

    for doppler_hz in map(float, dopplers_hz or (100, 9000, 26_000)):
        rough = {}
        for spacing in burst.header.PILOT_SPACINGS[::-1]:
            for mcs in mac.modes.adaptive_mcss()[::-1]:
                mode = mac.Mode.of(mcs, 1, spacing)
                rough[mode] = rough_bits(mode, max([0.5, *(0.9 * bits for bits in rough.values())]))
        finalists = [mode for mode in sorted(rough, key=rough.get)[-2:] if rough[mode]]
        best = max(link_bits(0.1, mcs=item.mcs, pilot_spacing=item.spacing) for item in finalists)
        own = link_bits(0.5)
        print(
            f"{doppler_hz:g} Hz: adaptive {own[0]:.2f} bits per sample (mostly {own[1]}), "
            f"{own[0] / best[0]:.0%} of {best[0]:.2f} ({best[1]})",
            flush=True,
        )


def turns():
    def airs(delay, snr_db):
        return [ModemAir(seed, snr_db, delay=delay, **CHANNEL) for seed in (1, 2)]

    for snr_db in (5, 15, 30):
        two = Link(*airs(DELAY_S, snr_db)).goodput(SECONDS) / 1e6
        one = tdd(*airs(RECEIVE_DELAY_S, snr_db)).goodput(SECONDS) / 1e6
        print(f"{snr_db} dB: {one:.2f} Mbit/s, {one / two:.0%} of {two:.2f}", flush=True)
    for duplex in ("fdd", "tdd"):
        link = tdd(duplex=duplex)
        link.run(0.3)
        times = round_trips(link, link.a, link.b, 100) + round_trips(link, link.b, link.a, 100)
        print(f"{duplex}: median {statistics.median(times):.3f} s, longest {max(times):.3f} s")


def amplifier():
    def goodput(**pins):
        airs = (ModemAir(seed, 30, delay=DELAY_S, backoff_db=3, **CHANNEL) for seed in (1, 2))
        return Link(*airs, **pins).goodput(3) / 1e6

    fixed = {mcs: goodput(mcs=mcs, mobility="low") for mcs in mac.modes.adaptive_mcss()[7:11]}
    print(f"adaptive {goodput():.2f} Mbit/s;", *(f"{mcs} {fixed[mcs]:.2f}" for mcs in fixed))


if __name__ == "__main__":
    each = adaptation, modes, doppler, turns, amplifier
    jobs = {job.__name__: job for job in each}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    jobs[sys.argv[1]](*sys.argv[2:])
