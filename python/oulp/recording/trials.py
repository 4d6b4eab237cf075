"""Other ways to read samples that do not decode, the most likely first."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import burst
from ..dsp.arrays import Complex
from . import spectrum
from .tuning import Tuner, Tuning, swap_iq

# At the sender's rate. The longest burst of the default format fits.
TRIAL_SAMPLES = 1 << 17

_OTHER_FORMATS: tuple[dict[str, Any], ...] = (
    *({"oversampling": factor, "tx_antennas": n} for factor in (1, 2, 4) for n in (1, 2)),
    *({"subchannels": 2**power, "tx_antennas": n} for power in range(6, 11) for n in (1, 2)),
    *({"prototype": name} for name in ("iota", "phydyas", "half-sine")),
)
# In MS/s. Where several pairs of them have the right ratio, the advice names the earliest.
_COMMON_RATES = (
    *(2, 2.4, 2.048, 1, 10, 4, 5, 8, 20, 2.5, 3, 6, 0.5, 0.25, 1.024, 2.56, 3.2, 2.88, 1.92, 1.8),
    *(1.6, 1.25, 1.536, 1.4, 0.2, 0.768, 0.912, 12.5, 16, 25, 3.84, 7.68, 15.36, 30.72),
)
# How far the occupied width may be from a rate's, by the logarithm, and how many rates to try.
_WIDTH_TOLERANCE = 0.3
_MOST_RATES = 32
_MOST_LEADS = 6
# Around a band's centre, as shares of its width: a fade at one edge moves the centre.
_NUDGES = (0.0, 0.1, -0.1)
# A smaller offset, as a share of the signal's width, is left to the receiver.
_NEGLIGIBLE_OFFSET = 0.025


@dataclass(frozen=True)
class Trial:
    """A way to read samples. With `split`, their one channel is taken as two interleaved."""

    fmt: burst.Format
    tuning: Tuning
    split: bool = False


class _Bench:
    """Runs trials on one excerpt. Receivers take longer to make than to run, so they are kept."""

    def __init__(self, samples: Complex, max_passes: int) -> None:
        self._max_passes = max_passes
        # Retuning would turn a radio's DC offset into a tone.
        self.samples = samples - samples.mean(axis=1, keepdims=True, dtype=complex).astype("c8")
        self._receivers: dict[tuple[burst.Format, int], burst.Receiver] = {}

    def run(self, trial: Trial) -> tuple[list[burst.Packet], burst.Statistics]:
        """Return the packets at the excerpt's start, and the receiver's counts."""
        samples = self.samples
        if trial.split:
            samples = samples[0, : samples.shape[1] // 2 * 2].reshape(-1, 2).T
        key = trial.fmt, len(samples)
        if key not in self._receivers:
            self._receivers[key] = burst.Receiver(*key, max_passes=self._max_passes)
        tuner, receiver = Tuner(trial.tuning, len(samples)), self._receivers[key]
        receiver.reset()
        tuned = tuner.process(samples[:, : int(TRIAL_SAMPLES * trial.tuning.ratio)])
        packets = receiver.process(np.concatenate([tuned, tuner.flush()], axis=1))
        return packets + receiver.flush(), receiver.stats


def find_reading(samples: Complex, given: Trial, max_passes: int) -> Trial | None:
    """Return a way to read finite (channels, n) samples that gives a packet, if there is one."""
    bench = _Bench(samples, max_passes)
    for trial in _other_layouts(samples, given):
        if bench.run(trial)[0]:
            return trial

    # A preamble is detected at any carrier offset, antenna count and order of I and Q, so those
    # are varied only at the rates that give detections.
    leads = []
    for guess, width_hz in _other_tunings(samples, given):
        packets, stats = bench.run(guess)
        if packets:
            return _centred(guess, packets[0], bench)
        if stats.header_failures or stats.crc_failures:
            leads.append((guess, width_hz))
    for nudge in _NUDGES:
        for guess, width_hz in leads[:_MOST_LEADS]:
            for trial in _variants(_moved(guess, guess.tuning.signal_offset + nudge * width_hz)):
                if packets := bench.run(trial)[0]:
                    return _centred(trial, packets[0], bench)
    return None


def changed_format(fmt: burst.Format, changes: dict[str, Any]) -> burst.Format:
    """Return `fmt` with `changes`. Another number of subchannels gets its default carriers."""
    settings = fmt.to_dict()
    if changes.get("subchannels", settings["subchannels"]) != settings["subchannels"]:
        del settings["carriers"]
    return burst.Format.from_dict(settings | changes)


def _other_layouts(samples: Complex, given: Trial) -> Iterator[Trial]:
    yield _mirrored(given)
    if given.tuning.signal_offset:
        yield replace(given, tuning=replace(given.tuning, swap_iq=not given.tuning.swap_iq))

    # An oversampled stream would decode as two channels too, and two channels as oversampled.
    if len(samples) == 1 and not spectrum.is_oversampled(samples[0, :TRIAL_SAMPLES]):
        for antennas in (1, 2):
            yield Trial(changed_format(given.fmt, {"tx_antennas": antennas}), given.tuning, True)

    tried = {given.fmt}
    for settings in _OTHER_FORMATS:
        try:
            other = changed_format(given.fmt, settings)
        except ValueError:
            continue  # not every combination exists
        if other not in tried:
            tried.add(other)
            yield replace(given, fmt=other)


def _other_tunings(samples: Complex, given: Trial) -> Iterator[tuple[Trial, float]]:
    """Yield the common rates at which the signal would fill a band, each with the band's width."""
    full_width = _signal_width(given.fmt)
    recorded = [given.tuning.sample_rate or 1e6 * rate for rate in _COMMON_RATES]
    sent = [1e6 * rate for rate in _COMMON_RATES]
    pairs: dict[float, tuple[float, float]] = {1.0: (recorded[0], recorded[0])}
    if given.tuning.sent_rate:
        pairs[round(given.tuning.ratio, 9)] = (recorded[0], given.tuning.sent_rate)
    # Without the recording's rate there are too many pairs, so one of each is among the first.
    ranks = [(i, j) for i in range(len(recorded)) for j in range(len(sent)) if min(i, j) < 5]
    for i, j in sorted(ranks, key=lambda pair: (sum(pair), pair[1])):
        pairs.setdefault(round(recorded[i] / sent[j], 9), (recorded[i], sent[j]))

    in_order = swap_iq(samples) if given.tuning.swap_iq else samples
    for band in spectrum.occupied_bands(in_order[:, : 2 * TRIAL_SAMPLES]):
        misfit = {ratio: abs(math.log(band.width * ratio / full_width)) for ratio in pairs}
        fitting = [ratio for ratio in pairs if misfit[ratio] < _WIDTH_TOLERANCE]
        for ratio in sorted(fitting[:_MOST_RATES], key=misfit.__getitem__):
            rate, sent_rate = pairs[ratio]
            tuning = Tuning(
                rate, None if ratio == 1 else sent_rate, band.centre * rate, given.tuning.swap_iq
            )
            yield replace(given, tuning=tuning), band.width * rate


def _variants(guess: Trial) -> Iterator[Trial]:
    other_antennas = changed_format(guess.fmt, {"tx_antennas": 3 - guess.fmt.tx_antennas})
    for trial in (guess, _mirrored(guess)):
        yield trial
        yield replace(trial, fmt=other_antennas)


def _centred(trial: Trial, packet: burst.Packet, bench: _Bench) -> Trial:
    """Return `trial` with the offset that the receiver measured, or none if that works too."""
    sent_rate = (trial.tuning.sample_rate or 0) / trial.tuning.ratio
    width = _signal_width(trial.fmt) * sent_rate
    offset = trial.tuning.signal_offset + packet.carrier_offset * sent_rate
    if abs(offset) < _NEGLIGIBLE_OFFSET * width and bench.run(_moved(trial, 0))[0]:
        return _moved(trial, 0)
    return _moved(trial, round(offset, 2 - math.floor(math.log10(width))))


def _moved(trial: Trial, offset: float) -> Trial:
    wrapped = math.remainder(offset, trial.tuning.sample_rate or 1)
    return replace(trial, tuning=replace(trial.tuning, signal_offset=wrapped))


def _mirrored(trial: Trial) -> Trial:
    """Swapping I and Q mirrors the spectrum, and so the signal's offset."""
    tuning = trial.tuning
    mirrored = replace(tuning, swap_iq=not tuning.swap_iq, signal_offset=-tuning.signal_offset)
    return replace(trial, tuning=mirrored)


def _signal_width(fmt: burst.Format) -> float:
    """Return the share of the sender's sample rate that the carriers span."""
    carriers = fmt.to_dict()["carriers"]
    return float(max(carriers) - min(carriers) + 1) / fmt.waveform.slot_samples / fmt.oversampling
