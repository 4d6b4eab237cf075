"""The one BER loop: a frame or a packet through a fresh channel draw, and its errors counted."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.fft

from .. import burst, dsp
from ..dsp.arrays import Bits, Complex, segment
from ..dsp.custom import called, shaped
from .profiles import path_taps
from .scenario import Scenario

_QUIET_SAMPLES = 512  # before and after a burst, so that the modem has to find it
_LARGEST_CFO = 0.04  # cycles per sample


def count_errors(scenario: Scenario, draws: range) -> list[int]:
    """Return the wrong bits in each of the draws. A lost packet counts with all its bits."""
    count = _packet_errors if scenario.is_modem else _frame_errors
    return [count(scenario, draw) for draw in draws]


def send_frame(scenario: Scenario, draw: int) -> tuple[Bits, dsp.Reception]:
    """Return the bits of a frame's counted rows, and what the receiver made of those rows."""
    system, channel = scenario.system, scenario.draw_channel(draw)
    first, last = system.edge_rows, system.edge_rows + scenario.counted_rows
    shape = last + system.edge_rows, system.carriers * system.constellation.bits_per_symbol
    bits = scenario.draw_data(draw).integers(0, 2, shape, np.uint8)
    symbols = system.constellation.modulate(bits)
    run = _directly if isinstance(scenario.scheme, str) else called
    sent = run(system.transmit, "(symbols)", symbols)
    samples, taps = channel.apply(sent)
    if scenario.timing_offset:  # the channel has made its fraction
        samples = segment(samples, -math.floor(scenario.timing_offset), np.shape(sent)[1])
    if scenario.csi_error_db is not None:
        taps = taps + _csi_error(scenario, draw)
    if channel.is_static:
        taps = np.ascontiguousarray(taps[:, :, :1])
    told = samples, taps, channel.noise_var, channel.precursors
    found = run(system.receive, "(samples, taps, noise_var, precursors)", *told)
    if not isinstance(found, dsp.Reception):
        found = shaped(system.receive, found, symbols.shape, np.complex64)
        found = dsp.Reception(found, np.ones(found.shape, np.float32), system.constellation)
    elif found.symbols[:last].shape != symbols[:last].shape:
        shaped(system.receive, found.symbols, symbols.shape, np.complex64)
    return bits[first:last], found.rows(first, last)


def _csi_error(scenario: Scenario, draw: int) -> Complex:
    """What adds to the taps of every slot, as (rx, tx, 1, taps)."""
    paths, _ = path_taps(scenario.profile, scenario.sample_rate)
    shape = scenario.rx_antennas, scenario.tx_antennas, 1, 2 * len(paths)
    pairs = np.random.default_rng([5, scenario.seed, draw]).standard_normal(shape, np.float32)
    size = (10 ** ((scenario.csi_error_db or 0) / 10) / 2) ** 0.5
    error: Complex = (size * pairs).view(np.complex64) @ paths
    return error


def _directly(function: Any, _signature: str, *arguments: object) -> Any:
    return function(*arguments)


def first_result(scenario: Scenario) -> list[Any]:
    """What a user's code makes of one input: the first draw's symbols, or an estimator's taps."""
    if not scenario.is_modem:
        return [send_frame(scenario, 0)[1].symbols]
    if scenario.estimator is None:
        return []
    # The first draw itself may lose the header, and so never reach the estimator.
    sent = scenario.modem.modulate(bytes(scenario.payload_bytes), scenario.mcs, scenario.streams)
    gains = np.random.default_rng(0).normal(1, 0.3, (scenario.rx_antennas, len(sent)))
    heard = np.pad(gains @ sent, ((0, 0), (_QUIET_SAMPLES, _QUIET_SAMPLES)))
    calls = []

    def spy(received: Complex, delayed: Complex, at: object) -> Complex:
        calls.append((received, delayed, at))
        return np.zeros((len(received), *delayed.shape[:2], delayed.shape[3]), np.complex64)

    burst.Receiver(scenario.burst_format, len(heard), max_passes=0, estimator=spy).process(heard)
    return [
        called(scenario.estimator, "(received, sent, at)", *arguments) for arguments in calls[:1]
    ]


def _frame_errors(scenario: Scenario, draw: int) -> int:
    bits, found = send_frame(scenario, draw)
    return int(np.count_nonzero(bits != found.bits))


def _packet_errors(scenario: Scenario, draw: int) -> int:
    rng, channel = scenario.draw_data(draw), scenario.draw_channel(draw)
    payload = rng.bytes(scenario.payload_bytes)
    quiet = _QUIET_SAMPLES + int(rng.integers(_QUIET_SAMPLES)), _QUIET_SAMPLES + channel.tap_count
    sent = np.pad(scenario.modem.modulate(payload, scenario.mcs, scenario.streams), ((0, 0), quiet))
    delay, phase, cfo = rng.uniform(), rng.uniform(), rng.uniform(-_LARGEST_CFO, _LARGEST_CFO)
    if scenario.carrier_offset_hz is not None:
        cfo = 0
    elif scenario.iq_gain_db or scenario.iq_phase_deg:  # the image lies about the receiver's centre
        channel.set_carrier_offset(cfo * scenario.sample_rate)
        cfo = 0
    samples = channel.apply(_delayed(sent, delay) if scenario.timing_offset is None else sent)[0]
    cycles = phase + cfo * np.arange(samples.shape[1])
    receiver = burst.Receiver(
        scenario.burst_format, scenario.rx_antennas, estimator=scenario.estimator
    )
    packets = receiver.process(samples * np.exp(2j * np.pi * cycles)) + receiver.flush()
    return 0 if any(packet.payload == payload for packet in packets) else scenario.bits_per_draw


def _delayed(samples: Complex, delay: float) -> Complex:
    """A delay between samples, for (antennas, n) that start and end in silence."""
    size = scipy.fft.next_fast_len(samples.shape[1])
    ramp = np.exp(-2j * np.pi * delay * scipy.fft.fftfreq(size)).astype(np.complex64)
    delayed: Complex = scipy.fft.ifft(scipy.fft.fft(samples, size) * ramp)
    return delayed
