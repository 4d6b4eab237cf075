"""A packet receiver that also saves each packet's channel state information (CSI)."""

from __future__ import annotations

import os
from typing import Any

from .. import burst, recording
from ._runtime.queues import Loss
from .packet_receiver import packet_rx


class csi_recorder(packet_rx):
    """A `packet_rx` that saves the taps of each packet, and marks the lost ones, in a CSI file.

    The file is written whenever the flowgraph ends, stops or is locked.

    path: ends in .npz or .mat. sample_rate: of the input; an rx_rate tag overrules it.
    The other keywords are those of `packet_rx`.
    """

    def __init__(
        self,
        fmt: burst.Format,
        path: str | os.PathLike[str],
        sample_rate: float,
        rx_antennas: int = 1,
        **options: Any,
    ) -> None:
        writer = recording.CsiWriter(path, fmt, rx_antennas, sample_rate)
        super().__init__(fmt, rx_antennas, sample_rate=sample_rate, **options)
        self._writer = writer

    def deliver(self, packet: burst.Packet) -> None:
        super().deliver(packet)
        self._record(packet)

    def lose(self, lost: burst.LostBurst) -> None:
        super().lose(lost)
        self._record(lost)

    def halt(self, lost: Loss) -> None:
        super().halt(lost)
        self._writer.save()

    def _record(self, heard: burst.Packet | burst.LostBurst) -> None:
        seconds = self.timeline.start_of(heard.start, heard.length)
        self._writer.sample_rate = self.timeline.sample_rate or self._writer.sample_rate
        try:
            self._writer.add(heard, None if seconds is None else float(seconds))
        except ValueError as error:  # the file is full, which need not stop the packets
            self.warn("csi", str(error))
