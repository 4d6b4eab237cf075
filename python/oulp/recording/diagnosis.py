"""The fault finder's verdict on a recording, with the options of `oulp rx` that cure it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from .. import burst
from ..burst.faults.finder import NEWER, NOT_IQ, UNKNOWN, find_fault, format_changes, is_newer
from ..burst.faults.readings import Bench, Reading, variants
from ..dsp.arrays import Complex, scrubbed
from . import sample_types
from .tuning import Tuning, swap_iq

_EFFORT = 16
# Where the recording's rate is not known, the one of these that gives the sender a round rate.
_COMMON_RATES = (2e6, 2.4e6, 2.048e6, 1e6, 10e6, 2.5e6, 3e6, 3.2e6, 2.56e6, 1.024e6, 8e6, 20e6)
_HIGHEST_AUDIO_RATE = 96_000
_AUDIO = f"Is the recording {NOT_IQ}? {UNKNOWN}"
_NOISE = "no signal: the recording looks like noise; check frequency, gain and antenna"


@dataclass(frozen=True)
class Diagnosis:
    """The likely cause, and the settings to change if some are known to work.

    `settings` are keywords of `read`, `Decoder` or `burst.Format`. As text, they are given as the
    options of `oulp rx`.
    """

    cause: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        options = " ".join(_option(name, value) for name, value in self.settings.items())
        return f"{self.cause.removesuffix('.')}; try {options}" if options else self.cause


def diagnose(
    samples: Complex, sample_type: str, receiver: burst.Receiver, tuning: Tuning
) -> Diagnosis:
    """Return why `receiver` found no packet in a recording of which `samples` are an excerpt."""
    stats, samples = receiver.stats, np.ascontiguousarray(samples)
    if is_newer(stats):
        return Diagnosis(NEWER)
    if not np.isfinite(samples).any():
        emptiness = "the samples are not numbers" if samples.size else "the recording is empty"
        return Diagnosis(f"no signal: {emptiness}")
    if np.isfinite(samples).all() and (samples == samples[:, :1]).all():
        return Diagnosis("no signal: the samples are all the same")
    if stats.cut_off and not stats.header_failures + stats.crc_failures:
        return Diagnosis("the recording is cut off inside its first burst")

    given = Reading(receiver.format, receiver.format.oversampling * tuning.ratio, tuning.shift)
    stored_as = {kind.name: kind for kind in sample_types.COMMON[:4]}.get(sample_type)
    data = stored_as.encode(samples[:1]) if stored_as else b""
    likely = sample_types.guess(data[: 1 << 20])
    # Clipped samples pass for another type, but a valid header shows that their size is right.
    if likely and stored_as and likely != stored_as:
        retyped = likely.decode(data[: len(data) // likely.size * likely.size])
        settings = {"sample_type": likely.name}
        if Bench(scrubbed(retyped)[0], _EFFORT).run(given).packets:
            return Diagnosis(f"wrong sample type: it is {likely.name}", settings)
        if not stats.crc_failures and not _examine(samples, given, tuning).settings:
            found = _examine(retyped, given, tuning)
            cause = f"wrong sample type? The bytes look like {likely.name}. Read so: {found.cause}"
            return Diagnosis(cause, {**settings, **found.settings})
    if (bad := scrubbed(samples)[1] / samples.size) > 0.05:
        return Diagnosis(f"wrong sample type? As {sample_type}, {bad:.0%} are not usable numbers")
    found = _examine(samples, given, tuning)
    # The receiver has seen all the bursts, and has measured their channel.
    is_open = stats.crc_failures and UNKNOWN in found.cause
    return Diagnosis(receiver.likely_fault() or found.cause) if is_open else found


def _examine(samples: Complex, given: Reading, tuning: Tuning) -> Diagnosis:
    samples, _ = scrubbed(np.ascontiguousarray(swap_iq(samples) if tuning.swap_iq else samples))
    # An oversampled stream would decode as two channels too, but its neighbours are much alike.
    pairs = Bench(samples[0, : samples.shape[1] // 2 * 2].reshape(-1, 2).T)
    even, odd = pairs.samples.astype(complex)
    if len(samples) == 1 and abs(np.vdot(even, odd)) < 0.6 * np.vdot(even, even).real:
        for fmt in variants(given.fmt, tx_antennas=(1, 2)):
            if pairs.run(given._replace(fmt=fmt)).packets:
                settings = {"channels": 2, "tx_antennas": fmt.tx_antennas}
                return Diagnosis("two channels are interleaved", settings)
    sentence, found, has_headers = find_fault(samples, given, _EFFORT)
    if sentence and found:
        return Diagnosis(sentence, dict(_settings(Bench(samples), given, found, tuning)))
    if has_headers or NOT_IQ in (sentence or ""):
        return Diagnosis(sentence or f"bursts are there, and give no packet. {UNKNOWN}")
    if sentence and (tuning.sample_rate or math.inf) <= _HIGHEST_AUDIO_RATE:
        return Diagnosis(f"no burst is found, and the sample rate is one for audio. {_AUDIO}")
    return Diagnosis(sentence or _NOISE)


def _settings(
    bench: Bench, given: Reading, found: Reading, tuning: Tuning
) -> Iterator[tuple[str, Any]]:
    """Yield the roundest values that do as well as those measured."""
    changes = format_changes(given, found)
    ratio = found.ratio / (factor := changes.get("oversampling", given.fmt.oversampling))
    rates = [tuning.sample_rate] if tuning.sample_rate else _COMMON_RATES
    for digits, rate in product(range(1, 6), rates):
        sent = float(f"{rate / ratio:.{digits}g}")
        tidy = found._replace(ratio=factor * rate / sent)
        if abs(tidy.ratio / found.ratio - 1) < 4e-4 and (digits > 4 or bench.run(tidy).packets):
            break
    is_resampled = found.ratio != given.ratio and "oversampling" not in changes
    if not tuning.sample_rate and (is_resampled or found.shift != given.shift):
        yield "sample_rate", rate
    if is_resampled:
        yield "sent_rate", sent
    if found.shift != given.shift:
        yield "signal_offset", round(found.shift * rate, 2 - int(math.log10(0.8 * sent / factor)))
    yield from changes.items()


def _option(name: str, value: object) -> str:
    if value is None:
        return f"no --{name.replace('_', '-')}"
    if isinstance(value, float):  # hertz
        scale, prefix = (1e6, "M") if abs(value) >= 1e6 else (1e3, "k")
        value = f"{value / scale:.12g}{prefix}" if value else 0
    return f"--{name.replace('sample_type', 'type').replace('_', '-')} {value}"
