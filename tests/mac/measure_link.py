"""The figures of docs/link.md that `oulp link` does not give.

measure_link.py adaptation     goodput against each fixed MCS, with the real modem
measure_link.py million        a million PDUs under 30% loss each way
measure_link.py interruptions  ping and TCP across a blackout and a restart; needs root
"""

import re
import sys
import time

from gnuradio.oulp import burst
from gnuradio.oulp.cli import link as command
from simulated_link import Link, ModemAir, cross_hostile_air

SECONDS = 10
DELAY_S = 0.011  # each way: the block's buffer, and its neighbours' batches
CHANNEL = {"profile": "paper", "coherence_time": 0.05}


def adaptation(snrs_db=(5, 15, 30)):
    def goodput(snr_db, **pins):
        airs = (ModemAir(seed, snr_db, delay=DELAY_S, **CHANNEL) for seed in (1, 2))
        return Link(*airs, **pins).goodput(SECONDS) / 1e6

    for snr_db in map(float, snrs_db):
        fixed = {
            name: goodput(snr_db, mcs=name, mobility="low")
            for name, mcs in burst.MCS_TABLE.items()
            if name.startswith("ldpc-") and min(snr_db - 8, 15) < mcs.threshold_db < snr_db
        }
        adaptive, best = goodput(snr_db), max(fixed.values())
        print(
            f"{snr_db:g} dB: adaptive {adaptive:.2f} Mbit/s, {adaptive / best:.0%} of the best of"
        )
        print("   ", ", ".join(f"{name} {rate:.2f}" for name, rate in fixed.items()), flush=True)


def million():
    link = cross_hostile_air(10**6)
    print(f"sender: {link.a.station.counters}\nreceiver: {link.b.station.counters}")


def interruptions():
    def blackout():
        for channel in link.channels:
            channel.set_snr(-40)
        time.sleep(5)
        for channel in link.channels:
            channel.set_snr(15)

    for name, interrupt in (("blackout", blackout), ("restart", lambda: link.restart(1))):
        with command.SimulatedLink(2e6, (1, 1), CHANNEL | {"snr_db": 15}) as link:
            command.wait_until_up(link)
            client, ping = command.start_tcp(*link.hosts, 10), command.start_ping(*link.hosts, 190)
            time.sleep(2)
            interrupt()
            over, received = time.time(), tcp_bytes(link.hosts[1])
            while tcp_bytes(link.hosts[1]) < received + 15_000:
                time.sleep(0.02)
            tcp_s = time.time() - over
            replies = re.findall(r"\[([\d.]+)\].*time=([\d.]+) ms", ping.communicate()[0])
            fresh = [float(at) for at, ms in replies if float(at) - float(ms) / 1e3 > over]
            command.tcp_result(client)
        print(f"{name}: TCP moves after {tcp_s:.2f} s; a new ping after {fresh[0] - over:.2f} s")


def tcp_bytes(host):
    """How much the host's TCP connections have received in order."""
    sockets = host.start("ss", "--tcp", "--info", "--numeric").communicate()[0]
    return sum(map(int, re.findall(r"bytes_received:(\d+)", sockets)))


if __name__ == "__main__":
    if sys.argv[1:2] == ["adaptation"] and sys.argv[2:]:
        adaptation(sys.argv[2:])
    elif sys.argv[1:] in (["adaptation"], ["million"], ["interruptions"]):
        globals()[sys.argv[1]]()
    else:
        sys.exit(__doc__)
