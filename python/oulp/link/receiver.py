"""A receiver's stream: samples and taps in any pieces, cut into stretches for a detector."""

from __future__ import annotations

import warnings
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import dsp
from .._checks import complex_array, one_of, real_number, whole_number
from ..dsp.arrays import Backlog, Complex, scrubbed
from ..dsp.stage import checked_span, checked_taps, checked_waveform
from ..waveform import MAX_ANTENNAS, Waveform
from .iterative import Iterative
from .paper import OnePass, Setting

RECEIVERS = ("flat", "paper", "iterative")
# A path between samples fills this many taps in a row, and the first has under this share of it.
_SINC_TAPS, _SINC_SKIRT = 16, 2e-4


class _Unsaid(int):
    """A 0 that the caller did not write."""


_UNSAID = _Unsaid()


class _Detector(Protocol):
    step: int  # it takes a multiple of this many slots, except at the end of the stream,
    batch: int  # at most this many,
    margin: int  # and looks at this many more on each side

    def reset(self) -> None: ...

    def detect(
        self, samples: Complex, taps: Complex, first_slot: int, keep: range
    ) -> dsp.Reception: ...


class Receiver:
    """A stream of samples (rx antennas, n) to symbols, through a channel that is known.

    Give fixed taps as `channel`, (rx, tx, 1, taps). Or give `rx_antennas` and `tap_count`, and
    pass each slot's taps to `process`, ahead of the samples or behind them. The other arguments
    are those of `receive`. A slot comes out at most `delay_samples` after its own M samples.
    """

    def __init__(
        self,
        waveform: Waveform,
        noise_var: float,
        *,
        channel: ArrayLike | None = None,
        rx_antennas: int | None = None,
        tap_count: int | None = None,
        code: str = "none",
        constellation: str = "qam16",
        receiver: str = "paper",
        precursors: int = _UNSAID,
    ) -> None:
        self.waveform = checked_waveform(waveform)
        self.code = dsp.space_time_code(code)
        self.constellation = dsp.constellation(constellation)
        self._fixed, self._unsure = None, isinstance(precursors, _Unsaid)
        if channel is not None:
            axes = {"rx": rx_antennas, "tx": self.code.antennas, "taps": tap_count}
            self._fixed = checked_taps(channel, waveform, precursors, 1, **axes).copy()
            rx_antennas, _, _, tap_count = self._fixed.shape
            self._check_precursors(self._fixed)
        elif tap_count is None:
            raise ValueError("give either channel, for fixed taps, or tap_count")
        rx_antennas = 1 if rx_antennas is None else rx_antennas
        self.rx_antennas = whole_number("rx_antennas", rx_antennas, 1, MAX_ANTENNAS)
        checked_span(waveform, tap_count, precursors)
        self.tap_count, self.precursors = tap_count, int(precursors)
        self._receiver = one_of("receiver", receiver, RECEIVERS)
        self.set_noise_var(noise_var)
        waited = self._detector.step - 1 + self._detector.margin
        self.delay_samples = waited * waveform.slot_samples + waveform.lead_samples
        self.reset()

    def set_noise_var(self, noise_var: float) -> None:
        """Assume this noise per sample for every slot that has not come out yet."""
        self.noise_var = real_number("noise_var", noise_var, 0)
        names = self.code.name, self.constellation.name
        setting = Setting(self.waveform, self.noise_var, *names, self.precursors)
        self._detector: _Detector
        if self._receiver == "iterative":
            self._detector = Iterative(setting)
        else:
            self._detector = OnePass(setting, eliminate=self._receiver == "paper")

    def reset(self) -> None:
        """Forget the stream so far."""
        self._detector.reset()
        self._samples = Backlog((self.rx_antennas, 0), axis=1)
        self._taps = Backlog((self.rx_antennas, self.code.antennas, 0, self.tap_count), axis=2)
        self._first_slot = 0  # of the backlogs
        self._done = 0  # slots of the backlogs that are out already, and stay as a margin

    def process(self, samples: ArrayLike, taps: ArrayLike | None = None) -> dsp.Reception:
        """Take more samples (rx, n) and more taps (rx, tx, any slots, tap_count).

        Samples that are not finite count as zero.
        """
        samples = complex_array("samples", samples, "K", rx=self.rx_antennas, n=None)
        if taps is not None:
            if self._fixed is not None:
                raise ValueError("taps must be None for a receiver with a fixed channel")
            axes = {"rx": self.rx_antennas, "tx": self.code.antennas, "taps": self.tap_count}
            taps = checked_taps(taps, self.waveform, self.precursors, None, **axes)
            self._check_precursors(taps)
            self._taps.append(taps)
        self._samples.append(scrubbed(samples)[0])
        return self._drain(self._available(), ended=False)

    def flush(self) -> dsp.Reception:
        """End the stream. Its last slot may lack up to L/8 samples, which channel blocks cut."""
        size = self.waveform.slot_samples
        # A channel's own tail, tap_count − 1 samples, must not pass for the start of a slot.
        self._samples.pad_to(len(self._samples) + max(0, min(size // 4, size - self.tap_count)))
        if self._fixed is None:
            self._taps.pad_to(self.waveform.slots_in(len(self._samples) - self.tap_count + 1))
        found = self._drain(self._available(), ended=True)
        self.reset()
        return found

    def _check_precursors(self, taps: Complex) -> None:
        """Warn if `precursors` was left out, and the first taps start with a sinc's skirt."""
        if not (self._unsure and taps.size):
            return
        self._unsure, powers = False, (abs(taps) ** 2).sum(axis=(0, 1, 2))
        is_filled = np.count_nonzero(powers[:_SINC_TAPS]) == _SINC_TAPS
        if is_filled and powers[0] < _SINC_SKIRT * powers.sum():
            warnings.warn(
                "these taps seem to start ahead of delay 0, and half the bits may then be wrong: "
                "give precursors=channel.precursors, or precursors=0 if there are none",
                stacklevel=3,
            )

    def _available(self) -> int:
        slots = self.waveform.slots_in(len(self._samples))
        return slots if self._fixed is not None else min(slots, len(self._taps))

    def _drain(self, available: int, ended: bool) -> dsp.Reception:
        detector, waveform = self._detector, self.waveform
        parts = [dsp.Reception.empty(waveform.carrier_count, self.constellation)]
        while True:
            ready = available - self._done
            if not ended:
                ready = (ready - detector.margin) // detector.step * detector.step
            if ready <= 0:
                return dsp.Reception.join(parts)
            keep = range(self._done, self._done + min(ready, detector.batch))
            samples, taps = self._stretch(min(available, keep.stop + detector.margin))
            parts.append(detector.detect(samples, taps, self._first_slot, keep))
            spent = max(0, keep.stop - detector.margin)
            self._samples.take(spent * waveform.slot_samples)
            self._taps.take(spent)
            self._first_slot = (self._first_slot + spent) % 4
            self._done, available = keep.stop - spent, available - spent

    def _stretch(self, slots: int) -> tuple[Complex, Complex]:
        """The first slots' samples and taps. Slots that a last block lacks get a dead channel."""
        taps = self._taps.peek(slots) if self._fixed is None else self._fixed
        samples = self._samples.peek(self.waveform.samples_for(slots))
        if missing := -slots % self.code.slots:
            taps = np.broadcast_to(taps, (*taps.shape[:2], slots, self.tap_count))
            taps = np.pad(taps, ((0, 0), (0, 0), (0, missing), (0, 0)))
            samples = np.pad(samples, ((0, 0), (0, missing * self.waveform.slot_samples)))
        return samples, taps


def receive(
    samples: ArrayLike,
    waveform: Waveform,
    channel: ArrayLike,
    noise_var: float,
    code: str = "none",
    constellation: str = "qam16",
    receiver: str = "paper",
    *,
    precursors: int = _UNSAID,
) -> dsp.Reception:
    """Recover the symbols that `transmit` sent, from samples (rx antennas, n).

    channel: taps as (rx, tx, slots, taps), each the mean over its slot's own M samples; slots
        may be 1 for a static channel. The first `precursors` taps lie at negative delays.
        If that is left out and they seem to, it warns.
    noise_var: per sample, at one antenna.
    receiver: "paper"; "flat", the paper's with no eliminator; or "iterative".
    """
    samples = complex_array("samples", samples, rx=None, n=None)
    antennas = dsp.space_time_code(code).antennas
    taps = checked_taps(
        channel, checked_waveform(waveform), precursors, None, rx=len(samples), tx=antennas
    )
    if not np.isfinite(samples).all():
        raise ValueError("samples must be finite")
    slots, length = taps.shape[2], samples.shape[1]
    surplus = length - waveform.samples_for(slots)
    if slots > 1 and not -waveform.subchannels // 8 <= surplus < max(
        waveform.slot_samples, taps.shape[3]
    ):
        raise ValueError(
            f"channel must have 1 slot or {waveform.slots_in(length)}, which is what {length} "
            f"samples hold; got {slots}"
        )
    stream = Receiver(
        waveform,
        noise_var,
        channel=taps if slots == 1 else None,
        rx_antennas=len(samples),
        tap_count=taps.shape[3],
        code=code,
        constellation=constellation,
        receiver=receiver,
        precursors=precursors,
    )
    found = stream.process(samples, None if slots == 1 else taps)
    return dsp.Reception.join([found, stream.flush()])
