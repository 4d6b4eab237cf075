"""A user's own function in the place of the eliminator, the purifier or the detector.

    eliminator(r, taps, at)   r (rx, slots, L) to the same shape
    purifier(r, taps, at)     r (rx, slots, L) to χ (rx, slots, carriers)
    detector(chi, taps, at)   χ to symbols (rows, carriers), or to those and their variances

`taps` is (rx, tx, slots, taps), and `at` a `StageContext`. A call gets one or more consecutive
slots of one burst, and a detector whole blocks of its code. The function may change its arguments.
"""

from __future__ import annotations

import dis
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..waveform import Waveform
from .arrays import Complex
from .combiner import Combiner
from .fourier import frequency_response
from .prototype import sample_power
from .reception import Reception
from .stage import Bursts

StageFunction = Callable[..., Any]
STAGES = ("eliminator", "purifier", "detector")


@dataclass(frozen=True)
class StageContext:
    """What a stage knows besides its slots and their taps.

    first_slot, slots: the first one's place in its burst, and how many the call has.
    noise_var: per sample, at one antenna.
    tap_count, precursors: the channel's length, and how many of its taps lie at negative delays.
    code, constellation: how the symbols were sent. Only a detector is told.
    """

    waveform: Waveform
    first_slot: int
    slots: int
    noise_var: float
    tap_count: int
    precursors: int
    code: str | None = None
    constellation: str | None = None

    @property
    def snr(self) -> float:
        """The power that all antennas send over the noise at one, as a ratio."""
        return sample_power(self.waveform) / max(self.noise_var, 1e-30)

    @property
    def own_half(self) -> NDArray[np.bool_]:
        """(slots, L): the branches that carry each slot, lower for even ones and upper for odd."""
        half = np.arange(self.waveform.subchannels) // self.waveform.slot_samples
        mask: NDArray[np.bool_] = (self.first_slot + np.arange(self.slots)[:, None]) % 2 == half
        return mask

    def response(self, taps: Complex) -> Complex:
        """H on the L bins of r, as (rx, tx, slots, L)."""
        size = self.waveform.subchannels
        return frequency_response(taps, self.precursors, size, np.arange(size, dtype=np.int32))

    def carrier_response(self, taps: Complex) -> Complex:
        """H on the active carriers of χ, as (rx, tx, slots, carriers)."""
        size, bins = self.waveform.slot_samples, self.waveform.carrier_bins
        return frequency_response(taps, self.precursors, size, bins)


class CustomStage:
    """An eliminator or a purifier, which gives `width` values for each slot.

    Set `noise_var` and `precursors` as they become known, and `tap_count` if it gets no taps.
    """

    def __init__(self, function: StageFunction, waveform: Waveform, width: int) -> None:
        self._function, self._waveform, self._width = function, waveform, width
        self.noise_var, self.tap_count, self.precursors = 0.0, 1, 0
        self.reset()

    def reset(self) -> None:
        """Count from slot 0 again."""
        self._slot = 0

    def process(self, received: Complex, taps: Complex | None = None) -> Complex:
        """Run the function on one or more slots."""
        slots = received.shape[1]
        told = self.noise_var, self.tap_count if taps is None else taps.shape[3], self.precursors
        at = StageContext(self._waveform, self._slot, slots, *told)
        self._slot += slots
        result = _called(self._function, received, taps, at)
        return shaped(self._function, result, (len(received), slots, self._width), np.complex64)

    def flush(self) -> Complex:
        """End the stream. Nothing is held back."""
        self.reset()
        return np.zeros((0, 0, self._width), np.complex64)


class CustomDetector(Combiner):
    """A detector. The other arguments are those of `Combiner`, which gathers its blocks."""

    def __init__(self, function: StageFunction, *settings: Any) -> None:
        super().__init__(*settings)
        self._function = function

    def reset(self) -> None:
        super().reset()
        self._slot = 0

    def detect(
        self, chi: Complex, taps: Complex, per_slot: bool = False, bursts: Bursts = ()
    ) -> Reception:
        _, slots, carriers = chi.shape
        if not slots:
            return Reception.empty(carriers, self.constellation)
        told = self.noise_var, taps.shape[3], self.precursors
        names = self.code.name, self.constellation.name
        at = StageContext(self.waveform, self._slot, slots, *told, *names)
        self._slot += slots
        found = _called(self._function, chi, taps, at)
        if isinstance(found, Reception):
            found = found.symbols, found.noise_var
        shape = slots // self.code.slots * self.code.rows, carriers
        is_pair = isinstance(found, tuple) and len(found) == 2
        symbols, variance = found if is_pair else (found, np.full(shape, 1 / at.snr))
        return Reception(
            shaped(self._function, symbols, shape, np.complex64),
            shaped(self._function, variance, shape, np.float32),
            self.constellation,
        )


def chosen_stages(*functions: object) -> dict[str, StageFunction]:
    """Those of an eliminator, a purifier and a detector that are not None, by name."""
    chosen: dict[str, StageFunction] = {}
    for name, function in zip(STAGES, functions, strict=True):
        if callable(function):
            chosen[name] = function
        elif function is not None:
            raise ValueError(f"{name} must be a function of (r, taps, at); got {function!r:.60}")
    return chosen


def name_of(function: object) -> str:
    """What to call a function, a partial one or a callable object."""
    function = getattr(function, "func", function)
    return str(getattr(function, "__name__", type(function).__name__))


def _called(function: StageFunction, slots: Complex, taps: Complex | None, at: StageContext) -> Any:
    if taps is not None:
        taps = np.broadcast_to(taps, (*taps.shape[:2], at.slots, taps.shape[3])).copy()
    return called(function, "(r, taps, at)", slots.copy(), taps, at)


class OwnCodeError(RuntimeError):
    """A user's function raised an exception. The message says where."""


def called(function: StageFunction, signature: str, *arguments: object) -> Any:
    """What a user's function returns."""
    try:
        return function(*arguments)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = (
            f"at {own[-1].filename}, line {own[-1].lineno}" if own else f"when given {signature}"
        )
        raise OwnCodeError(
            f"{name_of(function)} failed {place}: {type(error).__name__}: {error}"
        ) from error


def shaped(function: StageFunction, result: object, shape: tuple[int, ...], dtype: type) -> Any:
    """A copy of a user's `result`, if it has that shape."""
    if isinstance(result, np.ndarray) and result.shape == shape:
        return np.array(result, dtype, order="C")
    got = f"the shape {result.shape}" if isinstance(result, np.ndarray) else f"{result!r:.60}"
    raise ValueError(
        f"{name_of(function)} must return an array of the shape {shape}, but returned {got}"
        + _returns_of(function)
    )


def _returns_of(function: object) -> str:
    """Where a plain function returns, as " at FILE, line N"."""
    if (code := getattr(getattr(function, "func", function), "__code__", None)) is None:
        return ""
    offsets = [op.offset for op in dis.get_instructions(code) if op.opname.startswith("RETURN_")]
    lines = {n for start, end, n in code.co_lines() if n and any(start <= x < end for x in offsets)}
    return f" at {code.co_filename}, line {' or '.join(map(str, sorted(lines)))}"
