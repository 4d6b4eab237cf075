"""The one way out to a radio: guards, padding, times, tags, buffers and the stream's end."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
import pmt

from ..._checks import one_of, real_number, whole_number
from ...burst import Transmitter
from ...burst.clocks import TransmitSchedule
from ...dsp.arrays import Complex
from .block import Array
from .messages import Pmt, from_seconds, to_seconds
from .queues import Outbox, Ports
from .sink_reports import SinkReports
from .tags import SIGNAL_POWER, TX_TIME, Tag

MODES = ("length", "sob-eob", "fixed-length", "continuous")
MAX_PADDING = 2**22
BUFFER_LIMITS = (2**9, 2**24)  # samples; the least is one page of memory
BURST_BUFFER_SAMPLES = 2**17
CONTINUOUS_BUFFER_SAMPLES = 2**15  # where the sample rate is not known
# A radio drops what it still holds when its stream ends, and a HackRF holds 15 × 2¹⁷ samples.
TRAILING_SAMPLES, TRAILING_S = 2**21, 2.5
RADIOS_CLOCK = "clock=lambda: usrp.get_time_now().get_real_secs()"


class RadioOutbox(Outbox):
    """The outbox of every transmitting block, with the keywords that they share.

    mode: how bursts are marked, on every antenna alike.
        "length": a `length_tag` on the first sample.
        "sob-eob": tx_sob on the first sample and tx_eob on the last.
        "fixed-length": a `length_tag` on every `pad_multiple` samples, as IIO sinks want.
        "continuous": no tags, and zeros whenever there is nothing to send.
    guard_samples: zeros before and after each burst, counted as part of it.
    pad_multiple: each burst is filled with zeros to a multiple of this many samples.
    lead_time: stamp each burst with a tx_time at least this many seconds ahead of `clock()`, the
        radio's time. It needs `sample_rate`.
    buffer_time: in continuous mode, the seconds of zeros that wait in the output buffer, and so
        the delay of a packet. It needs `sample_rate`.
    buffer_samples: the output buffer in samples, which overrules `buffer_time`.

    `reports` counts a USRP sink's late bursts and underflows, with advice that suits these.
    """

    def __init__(
        self,
        antennas: int,
        *,
        mode: str = "length",
        length_tag: str = "packet_len",
        guard_samples: int = 0,
        pad_multiple: int = 1,
        sample_rate: float | None = None,
        lead_time: float | None = None,
        clock: Callable[[], float] = time.time,
        buffer_samples: int | None = None,
        buffer_time: float = 0.02,
    ) -> None:
        self.mode = one_of("mode", mode, MODES)
        self.continuous = mode == "continuous"
        if not (isinstance(length_tag, str) and (length_tag or "length" not in mode)):
            raise ValueError(f"length_tag must be a name, such as packet_len; got {length_tag!r}")
        self._length_tag = length_tag
        self._guard = whole_number("guard_samples", guard_samples, 0, MAX_PADDING)
        least = 16 if mode == "fixed-length" else 1
        self._multiple = whole_number("pad_multiple", pad_multiple, least, MAX_PADDING)
        if sample_rate is not None:
            sample_rate = real_number("sample_rate", sample_rate, 1, 1e12)
        if lead_time is not None:
            lead_time = real_number("lead_time", lead_time, 0, 3600)
            if sample_rate is None or self.continuous:
                raise ValueError("lead_time needs a sample_rate, and a mode other than continuous")
        if not callable(clock):
            raise ValueError(f"clock must be a function that returns seconds; got {clock!r}")
        self.schedule = TransmitSchedule(sample_rate, lead_time, clock)
        self._uses_computers_clock = lead_time is not None and clock is time.time
        self.reports = SinkReports(*self._advice(lead_time))
        buffer_time = real_number("buffer_time", buffer_time, 0, 10)
        if buffer_samples is None:
            buffer_samples = self._default_buffer(sample_rate, buffer_time)
        buffer_samples = whole_number("buffer_samples", buffer_samples, *BUFFER_LIMITS)
        super().__init__([Ports(antennas)], buffer_samples)
        trailing = min(TRAILING_SAMPLES, TRAILING_S * (sample_rate or math.inf))
        self._trailing_samples = int(trailing) if self.continuous else 0

    def begin(self, connected: int, warn: Callable[[str, str], None]) -> None:
        super().begin(connected, warn)
        self.schedule.reset()
        self._told_power = 0.0
        if self._uses_computers_clock:
            warn(
                "clock",
                "bursts are timed by the computer's clock. A USRP's own starts at 0, so it would "
                f"hold them for decades: pass its clock, as in {RADIOS_CLOCK}",
            )

    def tell_power(self, transmitter: Transmitter, mcs: str) -> None:
        """Tag the next burst with an MCS's power if `peak` sets that, for a channel's SNR."""
        if transmitter.peak and (power := transmitter.mean_power(mcs)) != self._told_power:
            self._told_power = power
            for port, position in enumerate(self.positions):
                self.tag(port, position, Tag(0, SIGNAL_POWER, pmt.from_double(power)))

    def send(self, samples: Complex, tx_time: Pmt | None = None) -> None:
        """Queue a burst (antennas, n). ValueError says why it cannot leave at `tx_time`."""
        requested = None if tx_time is None else self._requested(tx_time)
        after = self._guard + -(samples.shape[1] + 2 * self._guard) % self._multiple
        if after:
            samples = np.pad(samples, ((0, 0), (self._guard, after)))
        length = samples.shape[1]
        start = self.schedule.book(length, requested)
        tags = [] if start is None else [Tag(0, TX_TIME, from_seconds(start))]
        if self.mode == "sob-eob":
            tags = [Tag(0, "tx_sob", pmt.PMT_T), *tags, Tag(length - 1, "tx_eob", pmt.PMT_T)]
        elif not self.continuous:
            size = length if self.mode == "length" else self._multiple
            value = pmt.from_long(size)
            tags += [Tag(offset, self._length_tag, value) for offset in range(0, length, size)]
        self.put(samples, tags)
        self.end_burst()

    def fill(self, outputs: Sequence[Array]) -> int:
        if not self.continuous:
            return 0
        for port, output in enumerate(outputs):
            output.fill(0)
            self.positions[port] += len(output)
        return len(outputs[0])

    def end(self) -> None:
        self.put([np.zeros(self._trailing_samples, np.complex64)] * len(self.ports))
        super().end()

    def _advice(self, lead_time: float | None) -> tuple[str, str]:
        """What to change if bursts are late, and if the radio underflows."""
        if lead_time is None:
            late = "Give each PDU a later tx_time, by the radio's clock"
            ahead = "Raise buffer_time" if self.continuous else "Time the bursts with lead_time"
        else:
            late = ahead = f"Raise lead_time from {lead_time:g} s"
        if self._uses_computers_clock:
            late = f"Its clock is not the computer's: pass {RADIOS_CLOCK}"
        return late, f"{ahead}, or lower the sample rate"

    def _requested(self, tx_time: Pmt) -> Fraction:
        if self.continuous:
            raise ValueError("a continuous stream cannot keep its tx_time; choose another mode")
        if (seconds := to_seconds(tx_time)) is None:
            raise ValueError("its tx_time must be (whole seconds, fraction) or seconds")
        return seconds

    def _default_buffer(self, sample_rate: float | None, buffer_time: float) -> int:
        if not self.continuous:
            return BURST_BUFFER_SAMPLES
        if sample_rate is None:
            return CONTINUOUS_BUFFER_SAMPLES
        page, most = BUFFER_LIMITS
        return min(max(math.floor(buffer_time * sample_rate / page), 1) * page, most)
