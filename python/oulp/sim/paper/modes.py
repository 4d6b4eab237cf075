"""The format and MCS that carry the most through a channel, found by sending packets."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ... import burst
from ...burst.format import frame_for
from ...dsp.arrays import Complex
from ..channel import FadingChannel
from ..intervals import loss_interval

SAMPLE_RATE, RX_ANTENNAS = 7.68e6, 2
_CODES = [name for name in burst.RATES if name.startswith("ldpc")]
# Pilots follow less than half a cycle of Doppler shift from one group to the next.
_MOST_CYCLES = 0.48
# A mode is hopeless once it has lost this many packets more than it has delivered.
_HOPELESS = 3
# In dB above an MCS's threshold: no fading needs more, and two antennas make do with no less.
_AMPLE_DB, _LEAST_DB = 22.0, -4.0


class Mode(NamedTuple):
    fmt: burst.Format
    mcs: str


class Air(NamedTuple):
    """Each packet gets a new draw of the channel, and a random delay and carrier offset."""

    profile: str
    doppler_hz: float
    snr_db: float
    payload_bytes: int

    def bits_per_sample(self, mode: Mode) -> float:
        """Payload bits over all the samples of a burst."""
        return 8 * self.payload_bytes / mode.fmt.burst_samples(self.payload_bytes, mode.mcs)

    def heard(self, mode: Mode, count: int, seed: int) -> Iterator[tuple[bytes, Complex]]:
        """Payloads and what arrives of them. A seed gives every mode the same fading."""
        rng, transmitter = np.random.default_rng(seed), burst.Transmitter(mode.fmt)
        for _ in range(count):
            payload = rng.bytes(self.payload_bytes)
            channel = FadingChannel(
                None,
                self.profile,
                mode.fmt.tx_antennas,
                RX_ANTENNAS,
                SAMPLE_RATE,
                doppler_hz=self.doppler_hz,
                noise_var=transmitter.sample_power / 10 ** (self.snr_db / 10),
                seed=int(rng.integers(2**62)),
                delay=rng.uniform(100, 300),
                carrier_offset_hz=rng.uniform(-0.02, 0.02) * SAMPLE_RATE,
            )
            sent = np.pad(transmitter.modulate(payload, mode.mcs), ((0, 0), (0, 100)))
            yield payload, channel.apply(sent)[0]

    def losses(self, mode: Mode, count: int, seed: int) -> Iterator[bool]:
        """Whether each packet is lost, by a receiver that is given nothing but the samples."""
        receiver = burst.Receiver(mode.fmt, RX_ANTENNAS)
        for payload, samples in self.heard(mode, count, seed):
            yield [one.payload for one in receiver.process(samples) + receiver.flush()] != [payload]

    def follows(self, fmt: burst.Format) -> bool:
        """Whether the format's pilots sample this Doppler shift often enough."""
        frame = frame_for(fmt)
        period = frame.pilot_period(fmt.pilot_spacing, 1) * frame.slot_samples
        return self.doppler_hz * period / SAMPLE_RATE < _MOST_CYCLES

    def best_mode(self, formats: Iterable[burst.Format], count: int, seed: int) -> Mode:
        """Each format climbs through the MCSs that could beat the best so far, until it fails."""
        margins = {name: self.snr_db - burst.MCS_TABLE[name].threshold_db for name in _CODES}
        names = [name for name, margin in margins.items() if _LEAST_DB < margin < _AMPLE_DB]
        best, goodput = None, 0.0
        for fmt in formats:
            best = best or Mode(fmt, _CODES[0])
            for mode in (Mode(fmt, name) for name in names or _CODES[:1]):
                if (rate := self.bits_per_sample(mode)) <= goodput:
                    continue
                lost, sent = 0, 0
                for sent, is_lost in enumerate(self.losses(mode, count, seed), 1):
                    lost += is_lost
                    if 2 * lost - sent >= _HOPELESS or rate * (1 - lost / count) <= goodput:
                        break
                else:
                    best, goodput = mode, rate * (1 - lost / count)
                if 2 * lost - sent >= _HOPELESS:
                    break
        assert best is not None
        return best

    def measure(self, formats: Iterable[burst.Format], packets: int, seed: int) -> dict[str, Any]:
        """A row of results. A tenth as many packets choose the mode, and others then measure it."""
        mode = self.best_mode(formats, math.ceil(packets / 10), 2 * seed)
        lost = sum(self.losses(mode, packets, 2 * seed + 1))
        least, most = loss_interval(lost, packets)
        shares = {"bits_per_sample": lost / packets, "ci_low": most, "ci_high": least}
        rate, fmt = self.bits_per_sample(mode), mode.fmt
        return {
            **self._asdict(),
            **{name: round(rate * (1 - share), 3) for name, share in shares.items()},
            "packets": packets,
            "lost": lost,
            "mcs": mode.mcs,
            "subchannels": fmt.subchannels,
            "pilot_spacing": fmt.pilot_spacing,
            "cyclic_prefix": fmt.cyclic_prefix,
        }
