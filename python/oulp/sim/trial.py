"""The one BER loop: a frame or a packet through a fresh channel draw, and its errors counted."""

from __future__ import annotations

import numpy as np

from .. import burst, dsp
from ..dsp.arrays import Bits
from .scenario import Scenario

_QUIET_SAMPLES = 512  # before and after a burst, so that the modem has to find it


def count_errors(scenario: Scenario, draws: range) -> list[int]:
    """Return the wrong bits in each of the draws. A lost packet counts with all its bits."""
    count = _packet_errors if scenario.scheme == "packet" else _frame_errors
    return [count(scenario, draw) for draw in draws]


def send_frame(scenario: Scenario, draw: int) -> tuple[Bits, dsp.Reception]:
    """Return the bits of a frame's counted rows, and what the receiver made of those rows."""
    system, channel = scenario.system, scenario.draw_channel(draw)
    first, last = system.edge_rows, system.edge_rows + scenario.counted_rows
    shape = last + system.edge_rows, system.carriers * system.constellation.bits_per_symbol
    bits = scenario.draw_data(draw).integers(0, 2, shape, np.uint8)
    samples, taps = channel.apply(system.transmit(system.constellation.modulate(bits)))
    if not channel.doppler_hz:
        taps = np.ascontiguousarray(taps[:, :, :1])
    found = system.receive(samples, taps, channel.noise_var, channel.precursors)
    return bits[first:last], found.rows(first, last)


def _frame_errors(scenario: Scenario, draw: int) -> int:
    bits, found = send_frame(scenario, draw)
    return int(np.count_nonzero(bits != found.bits))


def _packet_errors(scenario: Scenario, draw: int) -> int:
    rng, channel = scenario.draw_data(draw), scenario.draw_channel(draw)
    payload = rng.bytes(scenario.payload_bytes)
    quiet = _QUIET_SAMPLES + int(rng.integers(_QUIET_SAMPLES)), _QUIET_SAMPLES + channel.tap_count
    sent = np.pad(scenario.modem.modulate(payload, mcs=scenario.mcs), ((0, 0), quiet))
    receiver = burst.Receiver(scenario.burst_format, rx_antennas=scenario.rx_antennas)
    packets = receiver.process(channel.apply(sent)[0]) + receiver.flush()
    return 0 if any(packet.payload == payload for packet in packets) else scenario.bits_per_draw
