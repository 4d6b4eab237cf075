"""The figures of docs/link.md that `oulp link` does not give.

measure_link.py adaptation [SNR...]    goodput against each fixed MCS, with the real modem
measure_link.py modes                  the same against pinned streams and pilots
measure_link.py million                a million PDUs under 30% loss each way
measure_link.py interruptions [cubic]  ping and TCP across blackouts and restarts; needs root
"""

import re
import signal
import sys
import time

from gnuradio.oulp import burst
from gnuradio.oulp.cli import link as command
from simulated_link import Link, ModemAir, cross_hostile_air

SECONDS = 10
TRIALS = 3
RESUMED_BYTES = 1, 15_000  # any new data, and ten segments
DELAY_S = 0.011  # each way: the block's buffer, and its neighbours' batches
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
    compare(1, 30, 600, "mobility", ("low", "high"))


def million():
    link = cross_hostile_air(10**6)
    print(f"sender: {link.a.station.counters}\nreceiver: {link.b.station.counters}")


def interruptions(congestion="cubic"):
    def blackout():
        link.channel.set_snr(-40)
        time.sleep(5)
        link.channel.set_snr(15)

    kinds = {
        "blackout": blackout,
        "restart of TCP's sender": lambda: link.restart(0),
        "restart of its receiver": lambda: link.restart(1),
    }
    with command.SimulatedLink(2e6, (1, 1), CHANNEL | {"snr_db": 15}) as link:
        command.wait_until_up(link)
        command.start_tcp(*link.hosts, 600, congestion)
        ping, trials = command.start_ping(*link.hosts, 10_000), []
        for name, interrupt in [*kinds.items()] * TRIALS:
            time.sleep(1.5)
            interrupt()
            over, received = time.time(), tcp_bytes(link.hosts[1])
            waits = []
            for count in RESUMED_BYTES:
                while tcp_bytes(link.hosts[1]) < received + count:
                    time.sleep(0.04)
                waits.append(f"{count} bytes of TCP in {time.time() - over:.2f} s")
            trials.append((name, over, waits))
        time.sleep(1)
        ping.send_signal(signal.SIGINT)
        replies = re.findall(r"\[([\d.]+)\].*time=([\d.]+) ms", ping.communicate()[0])
    for name, over, waits in sorted(trials):
        fresh = next(float(at) for at, ms in replies if float(at) - float(ms) / 1e3 > over)
        print(f"{name}: a new ping is answered in {fresh - over:.2f} s", *waits, sep="; ")


def tcp_bytes(host):
    """How much the host's TCP connections have received in order."""
    sockets = host.start("ss", "--tcp", "--info", "--numeric").communicate()[0]
    return sum(map(int, re.findall(r"bytes_received:(\d+)", sockets)))


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (adaptation, modes, million, interruptions)}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    jobs[sys.argv[1]](*sys.argv[2:])
