"""The packet receiver's pipeline: samples → synchroniser → jobs → payload decoder → packets."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

from numpy.typing import ArrayLike

from .._checks import complex_array, whole_number
from ..waveform import MAX_ANTENNAS
from .estimation.custom import Estimator, checked_estimator
from .faults.channel import RecentLosses
from .format import Format
from .iterations import DEFAULT_PASSES, MAX_PASSES
from .job import Job
from .mending import Copies
from .packet import LostBurst, Packet, Statistics
from .payload_decoder import CustomPayloadDecoder, PayloadDecoder, Verdict
from .synchroniser import Synchroniser
from .workers import MAX_THREADS, Workers, default_threads, usable_cores

# Samples times links. A shorter burst is half Python, so another thread adds far more CPU time than
# speed, unless it needs passes. None is expected to once this many in a row have not.
_LEAST_SHARED = 5000
_EASY_RUN = 32


class Receiver:
    """Finds and decodes bursts in a stream of samples from 1 to 4 antennas.

    A packet comes out as soon as its burst is in, less the last 55 samples or so, however the
    stream is cut. The search goes on inside every burst, so that none hides the next. `stats`
    counts how each detection ended. Set `on_loss` to a function, and it is called with a
    `LostBurst` for each burst whose payload was tried, and failed.

    max_passes: the most passes of the iterative receiver for a packet whose CRC fails; 0 is none.
    threads: how many decode the bursts of one call, the caller included; None suits the machine.
        The packets are the same on any number.
    max_carrier_offset: how far off the carrier is searched for, in cycles per input sample. None
        is 0.1, or 0.05 at an oversampling of 4. It may be raised to 0.29 at an oversampling of 2,
        and to 0.395 at 4, which costs speed and delay.
    estimator: a function of your own that estimates each payload's channel, as in
        `burst.estimation.custom`. Several threads may call it at once.
    """

    def __init__(
        self,
        fmt: Format,
        rx_antennas: int = 1,
        *,
        max_passes: int = DEFAULT_PASSES,
        threads: int | None = 1,
        max_carrier_offset: float | None = None,
        estimator: Estimator | None = None,
    ) -> None:
        self.format = fmt
        self.rx_antennas = whole_number("rx_antennas", rx_antennas, 1, MAX_ANTENNAS)
        self.max_passes = whole_number("max_passes", max_passes, 0, MAX_PASSES)
        threads = default_threads() if threads is None else threads
        self.threads = whole_number("threads", threads, 1, MAX_THREADS)
        self._synchroniser = Synchroniser(
            fmt, self.rx_antennas, max_carrier_offset=max_carrier_offset
        )
        self.max_carrier_offset = self._synchroniser.max_carrier_offset
        self._budget = self._synchroniser.budget
        own = checked_estimator(estimator)
        self._decoder = (
            PayloadDecoder(fmt, self.max_passes)
            if own is None
            else CustomPayloadDecoder(fmt, self.max_passes, own)
        )
        self._workers, self._easy_in_a_row = Workers(self.threads), 0
        self._copies = Copies()
        self._losses = RecentLosses()
        self._few_cores = usable_cores() <= 2
        self.on_loss: Callable[[LostBurst], None] | None = None

    @property
    def stats(self) -> Statistics:
        """Counts since the receiver was made or reset."""
        return self._synchroniser.stats

    @stats.setter
    def stats(self, stats: Statistics) -> None:
        self._synchroniser.stats = stats

    def prepare(self) -> None:
        """Design all filters now. Call it before a live stream, whose first bursts would else wait.

        It takes about 10 ms at L = 128, and a second at L = 2048.
        """
        self._decoder.prepare()

    def reset(self) -> None:
        """Forget the stream so far, and the counts."""
        self._synchroniser.reset()
        self._workers.forget()
        self._losses = RecentLosses()
        self._copies = Copies()

    def close(self) -> None:
        """End the decoding threads. They start again when there is work for them."""
        self._workers.close()

    def process(self, samples: ArrayLike, spare_seconds: float | None = None) -> list[Packet]:
        """Take (rx antennas, any n) samples; return the packets that they complete.

        spare_seconds: for a live stream. Once the call has lasted this long, each burst gets only
        its first attempt, and the search under interference, further tries at a header and bursts
        that are overlapped or mostly missing share a ration of time. `stats` counts what is
        skipped. Until then, a machine with two cores decodes on one, and leaves one to the radio.
        """
        return list(self.each_packet(samples, spare_seconds))

    def each_packet(
        self, samples: ArrayLike, spare_seconds: float | None = None, *, wait: bool = True
    ) -> Iterator[Packet]:
        """`process`, a packet at a time while the threads work on. Take all before another call.

        wait: False returns without the packets that other threads are still decoding. They come
            first in the next call, which may have no samples.
        """
        chunk = complex_array("samples", samples, rx_antennas=self.rx_antennas, n=None)
        if chunk.size or spare_seconds is not None:  # a call that only collects tells nothing
            self._budget.begin(spare_seconds)
        return self._decode(self._synchroniser.process(chunk), wait)

    def flush(self) -> list[Packet]:
        """End the stream and return its last packets. Samples may follow; indices run on.

        If the last samples came with `spare_seconds`, this has what is left of those, up to 20 ms.
        """
        self._budget.end()
        return list(self._decode(self._synchroniser.flush(), True))

    def gap(self) -> list[Packet]:
        """Samples were lost here: end the burst that this cuts, and search afresh."""
        return self.flush()

    def mended(self) -> str | None:
        """The faults of the set-up that are being mended, if any. This costs no time."""
        return (
            " ".join(filter(None, [self._copies.sentence(), self._synchroniser.mended()])) or None
        )

    def likely_fault(self) -> str | None:
        """What is being mended, and why few packets or none arrive. None if neither shows."""
        fault = self._synchroniser.likely_fault() or self.cause_of_losses()
        sentences = self._copies.sentence(), fault
        return " ".join(filter(None, sentences)) or None

    def cause_of_losses(self) -> str | None:
        """The quick part of `likely_fault`: what in the channel costs bursts that are strong."""
        return self._losses.cause(self.stats.detections)

    def _decode(self, jobs: Iterator[Job], wait: bool) -> Iterator[Packet]:
        deadline, stats = self._budget.deadline, self.stats

        def decode(job: Job) -> Verdict:
            return self._decoder.decode(job, deadline)

        worth_sharing = partial(self._worth_sharing, deadline=deadline)
        for packet, job, deadline_missed in self._workers.map(decode, jobs, wait, worth_sharing):
            self._easy_in_a_row = self._easy_in_a_row + 1 if packet and not packet.passes else 0
            if packet is None and self.on_loss:
                self.on_loss(LostBurst.of(job))
            if packet is not None and self.rx_antennas > 1 and self._copies.is_copy(packet):
                stats.detections -= 1
            elif packet is not None:
                stats.packets += 1
                self._synchroniser.arrived(job)
                yield packet
            elif job.cut_off:
                stats.cut_off += 1
            else:
                stats.crc_failures += 1
                stats.iterations_skipped += deadline_missed
                if not deadline_missed:
                    self._losses.add(job, stats.detections)

    def _worth_sharing(self, job: Job, deadline: float) -> bool:
        # Passes on both cores starve a radio's threads, and it overflows with our buffer empty.
        if self._few_cores and time.monotonic() < deadline < math.inf:
            return False
        work = job.samples.size * self.format.tx_antennas
        return work >= _LEAST_SHARED or self._easy_in_a_row < _EASY_RUN
