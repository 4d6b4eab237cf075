"""Each limit of docs/limits.md: reached it works, and far past it the refusal is cheap."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio.oulp import Waveform, burst, link

# Caps the process's memory and CPU time a little above what the imports took.
CAPPED = """
import re, resource, sys, time
import numpy as np
from gnuradio import gr, oulp
from gnuradio.oulp import Waveform, burst, link, sim

def huge(*shape):
    return np.broadcast_to(np.complex64(1), shape)

fmt, small = burst.Format(), Waveform(16)
oulp.packet_tx(fmt), oulp.packet_rx(fmt)
used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 20,) * 2)
for line in sys.stdin:
    try:
        eval(line)
    except Exception as error:
        print(repr(error))
    else:
        print("accepted")
"""
PAST_A_LIMIT = {
    "Waveform(4100)": "subchannels",
    "Waveform(2**40)": "subchannels",
    "Waveform(overlap=10**9)": "overlap",
    "Waveform(carriers=range(10**12))": "carriers",
    "Waveform(prototype=huge(2**34).real)": "prototype",
    "link.receive(huge(5, 64), small, huge(5, 1, 1, 1), 0)": "antennas",
    "link.receive(huge(1, 64), small, huge(1, 1, 1, 17), 0)": "tap count",
    "link.Receiver(small, 0, tap_count=10**12)": "tap count",
    "link.Receiver(small, 0, tap_count=16, precursors=5)": "precursors",
    "burst.Format(3)": "tx_antennas",
    "burst.Format(carriers=range(5))": "carriers",
    "burst.Receiver(fmt, 10**9)": "rx_antennas",
    "burst.Transmitter(fmt).modulate(bytes(4097))": "payload",
    "burst.Transmitter(fmt).modulate(np.broadcast_to(np.uint8(0), 2**34))": "payload",
    "burst.Format(subchannels=4096, carriers=range(6)).burst_samples(4096)": "a burst may have",
    "oulp.packet_tx(fmt, max_queue=2**20 + 1)": "max_queue",
    "oulp.packet_tx(fmt, guard_samples=2**22 + 1)": "guard_samples",
    "oulp.packet_tx(fmt, pad_multiple=10**12)": "pad_multiple",
    "oulp.packet_rx(fmt, 10**9)": "rx_antennas",
    "oulp.analysis(small, 10**9)": "antennas",
    "oulp.receiver(small, 0, tap_count=10**12)": "tap count",
    "oulp.fading_channel(None, 'paper', 10**9, 1)": "tx_antennas",
    "sim.FadingChannel(None, ([0, 1e3], [0, -3]))": "delay",
    "sim.delay_profile('/dev/zero')": "/dev/zero",
}


def test_refusals_are_clear_and_cheap():
    result = subprocess.run(
        [sys.executable, "-c", CAPPED],
        input="\n".join(PAST_A_LIMIT),
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    answers = dict(zip(PAST_A_LIMIT, result.stdout.splitlines(), strict=True))
    unclear = {
        call: answer
        for call, answer in answers.items()
        if not (answer.startswith("ValueError") and PAST_A_LIMIT[call] in answer)
    }
    assert unclear == {}


@pytest.mark.parametrize("subchannels", [16, 4096])
def test_the_largest_link_works(subchannels):
    waveform = Waveform(subchannels, overlap=16)
    symbols = np.random.default_rng(0).choice([-1, 1], (6, waveform.carrier_count))
    taps = np.zeros((4, 4, 1, subchannels))
    taps[:, :, 0, subchannels // 4] = np.eye(4)
    samples = link.transmit(symbols, waveform, "ostbc4")
    found = link.receive(
        samples, waveform, taps, 1e-3, "ostbc4", "bpsk", precursors=subchannels // 4
    )
    assert np.array_equal(np.sign(found.symbols.real), symbols)


def test_the_largest_modem_works():
    fmt, payload = burst.Format(2, subchannels=4096, overlap=16, oversampling=4), bytes(4096)
    samples = np.tile(burst.Transmitter(fmt).modulate(payload, "bpsk-1/2"), (2, 1))
    receiver = burst.Receiver(fmt, 4)
    assert [packet.payload for packet in receiver.process(samples) + receiver.flush()] == [payload]
