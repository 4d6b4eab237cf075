"""Faults of the radio's set-up that the receiver mends by itself, and then reports."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..dsp.arrays import Complex, power, segment
from .acquisition import CLEAR_SHARPNESS, SyncEstimate
from .detector import LOOK_AHEAD_STEPS, STEPS_PER_PERIOD, THRESHOLD, find_preamble
from .frame import Frame
from .front_end import FrontEnd
from .header_reader import HeaderReader
from .packet import Packet

ONE_CLOCK = "Combining antennas needs a radio with one clock and one start for all its inputs."
# In radians per period of the preamble: inputs whose carriers differ by more lose packets.
_HARMFUL_TURN = 0.12
# Fading turns the inputs apart too, but not by the same amount for so many bursts in a row.
_STEADY_BURSTS, _STEADY_SHARE = 5, 0.15
_LOOK_EVERY = 32
# Samples until all inputs are tried again. It doubles each time.
_FIRST_LAPSE = 1 << 19
# A copy is this much stronger at one input than the original, and as much weaker at another.
_APART = 10.0
_REMEMBERED = 32


class Mender:
    """Sets a front end right for a mirrored spectrum, and for inputs that share no oscillator.

    Its samples are the front end's output. The methods return whether they changed those.
    """

    def __init__(self, frame: Frame, reader: HeaderReader, front_end: FrontEnd, reach: int) -> None:
        self._frame, self._reader, self._front_end, self._reach = frame, reader, front_end, reach
        front_end.mirrored, front_end.only = False, None
        self._offsets: deque[float] = deque(maxlen=_STEADY_BURSTS)
        self._countdown, self._seen_until = 0, -math.inf
        self._lapse, self._alone_until = _FIRST_LAPSE, math.inf

    def unmirror(self, samples: Complex, guess: int, cfo: float, sharpness: float) -> bool:
        """Mirror the stream if that gives a header to a preamble which had none."""
        reader, frame = self._reader, self._frame
        start, cfo, sharper = reader.match(mirrored := samples.conj(), guess, -cfo, self._reach)
        if sharper <= max(sharpness, CLEAR_SHARPNESS):
            return False
        sync = reader.measure(mirrored, start, cfo)
        layouts = frame.header_layout, frame.dense_header_layout
        if not any(
            reader.read(reader.slots(mirrored, sync, one), one, 0, sync).valid for one in layouts
        ):
            return False
        self._front_end.mirror()
        return True

    def compare_inputs(self, samples: Complex, position: int, *, in_trouble: bool) -> bool:
        """Keep to one input once a preamble has had another carrier offset in each, time and again.

        position: of the first sample, in samples of the waveform since the receiver was reset.
        """
        self._countdown -= 1
        is_due = in_trouble or self._countdown <= 0
        if not is_due or self._front_end.only is not None:
            return False
        found = {row: sync for row, one in enumerate(samples) if (sync := self._alone(one[None]))}
        if len(found) < 2:
            is_side_lobe = position < self._seen_until + self._frame.preamble.length
            self._countdown = self._countdown if in_trouble or is_side_lobe else _LOOK_EVERY
            return False
        start = position + min(sync.start for sync in found.values())
        if start < self._seen_until:
            return False
        self._seen_until = start + self._frame.preamble.length
        self._offsets.append(float(np.ptp([sync.cfo for sync in found.values()])))
        is_harmless = self._offsets[-1] * self._frame.preamble.period < _HARMFUL_TURN
        self._countdown = _LOOK_EVERY if is_harmless else 0
        least, most = min(self._offsets), max(self._offsets)
        is_steady = len(self._offsets) == _STEADY_BURSTS and most - least < _STEADY_SHARE * least
        if not is_steady or is_harmless:
            return False
        self._front_end.keep_only(max(found, key=lambda row: found[row].snr))
        self._alone_until, self._lapse = position + self._lapse, 2 * self._lapse
        return True

    def lapse(self, position: int) -> None:
        """Try all inputs again if it is time, since the radios may have been changed."""
        if position > self._alone_until:
            self._front_end.only, self._alone_until = None, math.inf

    def sentences(self) -> list[str]:
        """What is being mended."""
        front_end, sentences = self._front_end, []
        if front_end.mirrored:
            sentences.append(
                "The spectrum is mirrored, as when I and Q are swapped; the receiver undoes that."
            )
        if front_end.only is not None:
            offset = self._offsets[-1] / math.tau / front_end.oversampling
            sentences.append(
                f"The inputs do not share a clock: their carriers differ by {offset:.2g} of the "
                f"sample rate, so only input {front_end.only} is used. {ONE_CLOCK}"
            )
        return sentences

    def _alone(self, samples: Complex) -> SyncEstimate | None:
        period = self._frame.preamble.period
        padded = segment(
            samples, 0, samples.shape[1] + period * LOOK_AHEAD_STEPS // STEPS_PER_PERIOD
        )
        found, guess, cfo = find_preamble(padded, period, THRESHOLD)
        if not found:
            return None
        start, cfo, sharpness = self._reader.match(padded, guess, cfo, self._reach)
        return self._reader.measure(padded, start, cfo) if sharpness > CLEAR_SHARPNESS else None


class Copies:
    """Knows the second copy of a packet, which comes when two radios were started apart.

    A sender may repeat itself while the antennas fade in turn. So unless the two overlap, they must
    be heard at different inputs, and with the same lag three times in a row.
    """

    def __init__(self) -> None:
        self._recent: dict[bytes, Packet] = {}  # by payload, the oldest first
        self._lags: deque[int] = deque(maxlen=3)
        self._lag: int | None = None

    def is_copy(self, packet: Packet) -> bool:
        """Whether a packet is an earlier one again, at other inputs."""
        first = self._recent.pop(packet.payload, None)
        if first is not None:
            lag = packet.start - first.start
            if lag < 0.9 * first.length or _at_other_inputs(first, packet):
                self._lags.append(lag)
                is_steady = len(self._lags) == 3 and np.ptp([*self._lags]) < 32 + lag / 1000
                is_copy = bool(is_steady) or lag < 0.9 * first.length
                self._lag = lag if is_copy else self._lag
                return is_copy
            self._lags.clear()
        if len(self._recent) == _REMEMBERED:  # the oldest has had no copy
            del self._recent[next(iter(self._recent))]
            self._lag = None
        self._recent[packet.payload] = packet
        return False

    def sentence(self) -> str | None:
        """What is being mended."""
        if self._lag is None:
            return None
        return (
            f"The inputs are not aligned: one hears each burst {self._lag} samples after another, "
            f"and that copy is dropped. {ONE_CLOCK}"
        )


def _at_other_inputs(one: Packet, other: Packet) -> bool:
    gains = np.array([power(packet.channel).sum(axis=(1, 2)) for packet in (one, other)])
    is_heard = _APART * gains > gains.max(axis=1, keepdims=True)
    return not is_heard.all(axis=0).any()
