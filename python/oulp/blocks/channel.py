"""The simulated MIMO channel as a block."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import NamedTuple

from ..sim import FadingChannel
from ..sim.profiles import ProfileLike
from ..waveform import Waveform
from ._block import Array
from ._queues import Ports
from ._slots import merged, span_tag
from ._stream import StreamBlock


class Span(NamedTuple):
    """A channel's length in taps, and how many of them lie at negative delays."""

    tap_count: int
    precursors: int


class fading_channel(StreamBlock):
    """Samples per transmit antenna in; as many samples per receive antenna out, not shifted.

    With a `waveform`, an optional last output gives each slot's true response, as a vector of
    (rx, tx, tap_count). The arguments are those of `sim.FadingChannel`.
    """

    def __init__(
        self,
        waveform: Waveform | None = None,
        profile: ProfileLike = "paper",
        tx_antennas: int = 1,
        rx_antennas: int = 1,
        sample_rate: float = 10e6,
        coherence_time: float | None = None,
        doppler_hz: float | None = None,
        noise_var: float = 0.0,
        seed: int = 0,
    ) -> None:
        channel = FadingChannel(
            waveform,
            profile,
            tx_antennas,
            rx_antennas,
            sample_rate,
            coherence_time,
            doppler_hz,
            noise_var,
            seed,
        )
        outputs = [Ports(rx_antennas)]
        if waveform is not None:
            outputs.append(Ports(1, rx_antennas * tx_antennas * channel.tap_count))
        super().__init__([Ports(tx_antennas)], outputs, required_outputs=rx_antennas)
        self.tap_count, self.precursors = channel.tap_count, channel.precursors
        self.tx_antennas, self.rx_antennas = tx_antennas, rx_antennas
        self._channel = channel
        self._lock = threading.Lock()  # sliders call from another thread

    @staticmethod
    def span(profile: ProfileLike = "paper", sample_rate: float = 10e6) -> Span:
        """What a receiver must be told about the taps of this profile."""
        channel = FadingChannel(None, profile, sample_rate=sample_rate)
        return Span(channel.tap_count, channel.precursors)

    def set_doppler(self, doppler_hz: float) -> None:
        """Change the Doppler shift while running."""
        with self._lock:
            self._channel.set_doppler(doppler_hz)

    def set_noise_var(self, noise_var: float) -> None:
        """Change the noise power per sample while running."""
        self._channel.set_noise_var(noise_var)

    def begin(self) -> None:
        span = self.tap_count, self.precursors, self.rx_antennas, self.tx_antennas
        self.outbox.tag(self.rx_antennas, 0, span_tag(*span))

    def process(self, *chunks: Array) -> Sequence[Array]:
        first = self.inbox.position - chunks[0].shape[1]
        for tag in merged(self.tags):
            for port in range(self.rx_antennas):
                self.outbox.tag(port, first + tag.offset, tag)
        with self._lock:
            return _by_port(*self._channel.process(chunks[0][..., 0]))

    def flush(self) -> Sequence[Array]:
        with self._lock:
            return _by_port(*self._channel.flush())

    def reset(self) -> None:
        with self._lock:
            self._channel.reset()


def _by_port(samples: Array, taps: Array) -> Sequence[Array]:
    return [*samples, taps.transpose(2, 0, 1, 3)]
