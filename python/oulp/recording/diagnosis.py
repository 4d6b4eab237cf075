"""Why nothing decoded: other settings are tried on an excerpt, and those that work are named."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import burst
from ..dsp.arrays import Complex, scrubbed
from . import sample_types, spectrum
from .trials import TRIAL_SAMPLES, Trial, find_reading
from .tuning import Tuning

_MOST_BAD_SHARE = 0.05


@dataclass(frozen=True)
class Diagnosis:
    """The likely cause, and the settings to change if some are known to work.

    `settings` are keywords of `read`, `Decoder` or `burst.Format`. As text, they are given as the
    options of `oulp rx`.
    """

    cause: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return "; ".join([self.cause, *self._advice()])

    def _advice(self) -> Iterator[str]:
        values = dict(self.settings)
        swap = values.pop("swap_iq", None)
        if values:
            yield "try " + " ".join(_option(name, value) for name, value in values.items())
        if swap is not None:
            yield f"{'add' if swap else 'leave out'} --swap-iq"


def diagnose(
    samples: Complex, sample_type: str, receiver: burst.Receiver, tuning: Tuning
) -> Diagnosis:
    """Return why `receiver` found no packet in a recording of which `samples` are an excerpt."""
    if receiver.stats.unsupported:
        return Diagnosis("the bursts have a newer version of the frame; update gr-oulp")
    if not samples.size:
        return Diagnosis("no signal: the recording is empty")
    if not np.isfinite(samples).any():
        return Diagnosis("no signal: the samples are not numbers")
    usable, bad = scrubbed(np.ascontiguousarray(samples))
    if (usable == usable[:, :1]).all() and not bad:
        return Diagnosis("no signal: the samples are all the same")

    stored_as = sample_types.SampleType.named(sample_type)
    likely = sample_types.guess(stored_as.encode(samples[:1, :TRIAL_SAMPLES]))
    # Clipped samples pass for another type, but a valid header shows that their size is right.
    size_is_right = receiver.stats.crc_failures > 0
    if likely and size_is_right and likely.size != stored_as.size:
        likely = None
    if likely and likely != stored_as and stored_as in sample_types.COMMON:
        cause = f"wrong sample type? It looks like {likely.name}"
        return Diagnosis(cause, {"sample_type": likely.name})

    if bad > _MOST_BAD_SHARE * samples.size:
        return Diagnosis(
            f"wrong sample type? As {sample_type}, {bad / samples.size:.0%} of the samples are not "
            "usable numbers; give --type cs16, cs8 or cu8"
        )

    given = Trial(receiver.format, tuning)
    if working := find_reading(usable, given, receiver.max_passes):
        return _difference(given, working)
    is_noise = spectrum.is_noise(usable[:, :TRIAL_SAMPLES])
    return Diagnosis(_from_counts(receiver, is_noise))


def _difference(given: Trial, working: Trial) -> Diagnosis:
    causes, settings = [], _retuning(given.tuning, working.tuning)
    if "sent_rate" in settings:
        ratio = working.tuning.ratio
        causes.append(f"the recording's rate is {ratio:.6g} times the sender's")
    if "signal_offset" in settings:
        causes.append(f"the signal lies {working.tuning.shift:+.3f} of the rate from the centre")
    if "sample_rate" in settings:
        causes[-1] += " (the rate itself is a guess, and only these ratios matter)"

    before, after = given.fmt.to_dict(), working.fmt.to_dict()
    changes = {name: value for name, value in after.items() if value != before[name]}
    changes.pop("carriers", None)  # they follow the subchannels
    if working.split:
        causes.append("two channels are interleaved")
        changes = {"channels": 2, "tx_antennas": working.fmt.tx_antennas}
    elif changes:
        causes.append("the bursts have another format")
    if working.tuning.swap_iq != given.tuning.swap_iq:
        causes.append("I and Q are swapped")
        changes["swap_iq"] = working.tuning.swap_iq
    if not causes:
        causes.append("the recording's strongest part decodes by itself, without its DC offset")
    return Diagnosis(", and ".join(causes), settings | changes)


def _retuning(given: Tuning, working: Tuning) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if working.ratio != given.ratio:
        settings["sent_rate"] = working.sent_rate or working.sample_rate
    if working.signal_offset != given.signal_offset:
        settings["signal_offset"] = working.signal_offset
    if settings and given.sample_rate is None:
        settings = {"sample_rate": working.sample_rate} | settings
    return settings


def _from_counts(receiver: burst.Receiver, is_noise: bool) -> str:
    stats, fault = receiver.stats, receiver.likely_fault()
    if stats.crc_failures:
        too_few = receiver.rx_antennas < receiver.format.tx_antennas
        streams = " If they have two streams, they need two antennas." if too_few else ""
        cause = fault or "The signal is too weak, or clipped: send at a lower MCS."
        damaged = f"{stats.crc_failures} bursts have a valid header and a damaged payload"
        return f"{damaged}. {cause}{streams}"
    if stats.cut_off and not stats.header_failures:
        return "the recording is cut off inside its first burst"
    if is_noise:
        return "no signal: the recording looks like noise; check frequency, gain and antenna"
    if fault:
        return f"there is a signal, but no common sample rate or format fits it. {fault}"
    return (
        "there is a signal, but it is not ours, too weak or of another format, and no common "
        "sample rate fits; check --sent-rate, the sample type, and that the format options are "
        "the sender's"
    )


def _option(name: str, value: object) -> str:
    if isinstance(value, float):  # hertz
        scale, prefix = (1e6, "M") if abs(value) >= 1e6 else (1e3, "k")
        value = f"{value / scale:.12g}{prefix}" if value else 0
    return f"--{name.replace('sample_type', 'type').replace('_', '-')} {value}"
