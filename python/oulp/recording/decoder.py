"""A recording's samples to its packets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .. import burst
from .diagnosis import Diagnosis, diagnose
from .excerpt import Excerpt
from .reader import Reader
from .tuning import Tuner, Tuning


class Decoder:
    """Iterates once over the packets in a recording, retuning and resampling as it reads.

    A packet's places, spreads and frequencies count the recording's own samples. The carrier
    offset is what remains after `signal_offset`.

    Args:
        fmt: by default that of the metadata, or else `burst.Format()`.
        sample_rate: the recording's, in place of its header's.
        sent_rate, signal_offset, swap_iq: as in `Tuning`.
        receiver_options: further keywords of `burst.Receiver`.

    Attributes:
        tuning, receiver: what it made of the arguments.
        sample_count: samples read so far, per channel.
    """

    def __init__(
        self,
        reader: Reader,
        fmt: burst.Format | None = None,
        *,
        sample_rate: float | None = None,
        sent_rate: float | None = None,
        signal_offset: float = 0.0,
        swap_iq: bool = False,
        **receiver_options: Any,
    ) -> None:
        rate = reader.sample_rate if sample_rate is None else sample_rate
        self.tuning = Tuning(rate, sent_rate, signal_offset, swap_iq)
        self.receiver = burst.Receiver(
            fmt or reader.format or burst.Format(), reader.channels, **receiver_options
        )
        self.sample_count = 0
        self._reader = reader
        self._tuner = Tuner(self.tuning, reader.channels)
        self._excerpt = Excerpt()

    @property
    def bad_samples(self) -> int:
        """How many samples were not usable numbers, and counted as zero."""
        return self._tuner.bad_samples + self.receiver.stats.bad_samples

    def __iter__(self) -> Iterator[burst.Packet]:
        for packets in self.batches():
            yield from packets

    def batches(self) -> Iterator[list[burst.Packet]]:
        """Yield the packets that each chunk of the recording completes, even if there are none."""
        for chunk in self._reader:
            if not self.receiver.stats.packets:
                self._excerpt.offer(chunk)
            self.sample_count += chunk.shape[1]
            yield self._rescaled(self.receiver.process(self._tuner.process(chunk)))
        yield self._rescaled(self.receiver.process(self._tuner.flush()) + self.receiver.flush())

    def diagnose(self) -> Diagnosis:
        """Return the likely reason why the samples so far gave no packet."""
        if self.receiver.stats.packets:
            return Diagnosis(f"{self.receiver.stats.packets} packets were decoded")
        samples = self._excerpt.samples()
        return diagnose(samples, self._reader.sample_type, self.receiver, self.tuning)

    def _rescaled(self, packets: list[burst.Packet]) -> list[burst.Packet]:
        ratio = self.tuning.ratio
        return packets if ratio == 1 else [packet.resampled(ratio) for packet in packets]
