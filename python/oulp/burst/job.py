"""What the synchroniser hands to the payload decoder."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..dsp.arrays import Complex, Real
from .frame import Frame, Layout
from .header import Header


class Job(NamedTuple):
    """One burst whose header is read. It shares nothing with the stream that it came from.

    samples: (rx, n), placed as `link.transmit` would place the slots, free of DC and of carrier
        frequency offset (CFO), with equal noise on the antennas and a channel of mean gain 1.
    snr: as a ratio. cfo: what was taken out, in radians per sample of the waveform.
    start, length: the burst's place in the receiver's input.
    cut_off: the stream ended within the burst, and zeros stand for the rest.
    noise_profile: how many times the noise that `snr` stands for lies in each slot and carrier,
        as (slots or 1, carriers or 1); None where it is the same all over.
    interference_db: the level of what was rejected, against the signal.
    whitener, scale: the input's antennas were mixed by that matrix, if any, and then each was
        multiplied by its scale and by the square root of the frame's `sample_power`.
    overlapped: another burst's header was found within this one.
    """

    frame: Frame
    samples: Complex
    header: Header
    layout: Layout
    snr: float
    cfo: float
    start: int
    length: int
    cut_off: bool
    noise_profile: Real | None = None
    interference_db: float | None = None
    whitener: Complex | None = None
    scale: Real | float = 1.0
    overlapped: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """The layout holds a whole code, and follows from the header."""
        frame, samples, header, _, *others = self
        return _with_layout, (frame, samples, header, *others)


def _with_layout(frame: Frame, samples: Complex, header: Header, *others: Any) -> Job:
    return Job(frame, samples, header, frame.layout(header), *others)
