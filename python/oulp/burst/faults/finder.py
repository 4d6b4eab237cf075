"""Why samples give no packet. A cause is named only once a trial has borne it out."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...dsp.arrays import Complex, power, segment
from ...waveform import PROTOTYPES
from ..format import frame_for
from ..interference.cleaning import clean
from ..interference.whitening import covariance
from ..job import Job
from ..mending import ONE_CLOCK
from ..packet import Statistics
from ..transmitter import Transmitter
from .channel import channel_cause, fading_preambles
from .readings import Bench, Reading, spectrogram, variants

UNKNOWN, NOT_IQ, _MOVE = "The cause is not known.", "not I/Q", "move to another frequency."
NEWER = "The bursts have a newer version of the frame; update gr-oulp."
_UNREAD = (
    f"A signal arrives that no common sample rate or format can read. {UNKNOWN} It may be an "
    "interferer, or the sender may have other carriers."
)
# The receiver follows a rate that is off by the first. A preamble at 0 dB measures to the second.
_SAME_RATE, _RATE_BLUR = 4e-4, 2e-3
_LEAST_DB = 3  # of an interferer, since cleaning also takes the peaks of a signal that fades
# The share of I and Q values at their extremes that shows clipping. With fewer different values
# than these, the extremes are a converter's lowest steps.
_CLIPPED, _FEWEST_VALUES = 0.02, 16
# As ratios of power: what is strong against the rest, and what a channel may cost over white noise.
_STRONG, _MARGIN = 10.0, 2.0


class Fault(NamedTuple):
    """A sentence and, if another reading is the cure, that one. None is samples of mere noise."""

    sentence: str | None
    reading: Reading | None = None
    has_headers: bool = False


def find_fault(samples: Complex, given: Reading, effort: int = 1) -> Fault:
    """Examine (antennas, n) finite samples that were read as `given`."""
    bench = Bench(samples, effort)
    first = bench.run(given)
    if first.packets and not first.lost:
        return Fault(None, None, True)
    if _is_real(bench.samples):
        return Fault(f"The input is {NOT_IQ}, but one real signal: audio, or a dead I or Q.")
    alone = (Bench(row[None], effort).run(given).packets for row in samples)
    if len(samples) > 1 and sum(packets > first.packets + 1 for packets in alone) > 1:
        return Fault(f"The inputs decode one by one, and so do not share a clock. {ONE_CLOCK}")
    if not first.packets and (other := bench.other_prefix(given)):
        return Fault(_difference(given, other), other, True)
    lead = first if first.jobs else bench.run(bench.search(given) or given)
    if not lead.jobs:
        return Fault(_clipping(samples)[1] or _unknown_signal(bench, given))

    # Noise and fading also make a preamble's periods differ, so a small error needs packets.
    fmt, ratio, shift = lead.measured
    better = bench.run(lead.measured)
    is_cure = better.packets > first.packets * (2 if better.lost else 1)
    blur = _SAME_RATE + _RATE_BLUR / math.sqrt(sum(job.snr for job in lead.jobs))
    is_stretched = abs(ratio / given.ratio - 1) > (blur if is_cure else 0.025)
    is_off = not first.jobs and abs(math.remainder(shift - given.shift, 1)) * ratio > 0.1
    found = Reading(fmt, ratio if is_stretched else given.ratio, shift if is_off else given.shift)
    if found == given and not is_cure and not first.packets:
        others = (given._replace(fmt=other) for other in variants(fmt, prototype=PROTOTYPES))
        found = next((one for one in others if bench.run(one).packets > len(lead.jobs) / 2), given)
    if found != given:
        return Fault(_difference(given, found), found, True)
    job = max(lead.lost or lead.jobs, key=lambda one: one.snr)
    return Fault(_payload(samples, bench, given, job, lead.lost), None, True)


def is_newer(stats: Statistics) -> bool:
    """Whether headers of a later version are too many to be bad ones whose CRC held by chance."""
    return stats.unsupported > stats.packets + stats.header_failures // 4


def format_changes(given: Reading, found: Reading) -> dict[str, Any]:
    """The keywords of `Format` in which the sender's differs."""
    before, after = vars(given.fmt), vars(found.fmt)
    changes = {
        name: after[name] for name in ("subchannels", "tx_antennas", "prototype", "cyclic_prefix")
    }
    factor = found.ratio / given.ratio * given.fmt.oversampling
    if round(factor) in (1, 2, 4) and abs(factor / round(factor) - 1) < _SAME_RATE:
        changes["oversampling"] = round(factor)
    return {name: value for name, value in changes.items() if value != before[name]}


def _difference(given: Reading, found: Reading) -> str:
    changes, stretch, sentences = format_changes(given, found), found.ratio / given.ratio, []
    if changes:
        listed = ", ".join(f"{name}={value}" for name, value in changes.items())
        sentences.append(f"The bursts have another format, with {listed}.")
    if stretch != 1 and "oversampling" not in changes:
        sentences.append(
            f"The sample rate is {stretch:.4f} times the sender's ({stretch - 1:+.2%}): set the "
            "same at both ends, and see that neither driver rounds it."
        )
    if offset := math.remainder(found.shift - given.shift, 1):
        wider = ", or raise max_carrier_offset" if given.fmt.oversampling > 1 else ""
        sentences.append(
            f"The carrier is off by {offset:+.3f} of the sample rate: correct the frequency{wider}."
        )
    return " ".join(sentences)


def _payload(
    samples: Complex,
    bench: Bench,
    given: Reading,
    job: Job,
    lost: list[Job],
) -> str | None:
    """Each suspect is put, by itself, in the way of a clean burst like the one that failed."""
    header, fmt, rng = job.header, replace(given.fmt, oversampling=1), np.random.default_rng(0)
    if header.streams > len(samples):
        return "The bursts have two streams, and so they need two antennas."
    if job.cut_off:
        return None
    sent = Transmitter(fmt).modulate(rng.bytes(header.length), header.mcs, header.streams)
    sent = sent[np.arange(len(samples)) % len(sent)] / sent.std()

    def fails(spoilt: np.ndarray) -> bool:
        return not Bench(spoilt).run(Reading(fmt, 1)).packets

    first, stop = (round(given.ratio * at) for at in (max(job.start, 0), job.start + job.length))
    share, sentence = _clipping(samples[:, first:stop])
    limit = np.quantile(abs(sent.view("f4")), 1 - min(1.5 * share, 0.99))
    if sentence and fails(np.clip(sent.view("f4"), -limit, limit).view("c8")):
        return sentence
    heard = bench.tuned(given, job.start + job.length)[0]
    cleaned = clean(frame_for(fmt), segment(heard, job.start, sent.shape[1]))
    noise = rng.normal(0, (_MARGIN / job.snr / 2) ** 0.5, (*sent.shape, 2)) @ [1, 1j]
    # What its removal leaves of an interferer is measured as noise.
    removed = (cleaned.band - cleaned.samples) / cleaned.samples.std()
    if (job.interference_db or 0) > _LEAST_DB and (fails(sent + removed) or fails(sent + noise)):
        return f"A strong interferer lies {job.interference_db:.0f} dB above the signal: {_MOVE}"
    # Fading lowers a preamble's SNR too, but leaves the pauses quiet. The quietest stretch of mere
    # noise has half its mean power.
    levels = np.convolve(power(heard).mean(axis=0, dtype=float), np.ones(48) / 48, "valid")
    pause, during = levels[max(job.start - 32, 0)], levels[max(job.start, 0) :][32:256].mean()
    is_noisy = during < 1.5 * (1 + job.snr) * min(pause, 2 * levels.min())
    arrive = f"Bursts of {header.mcs} arrive with an SNR of {10 * math.log10(job.snr):.0f} dB"
    if is_noisy and fails(sent + noise):
        return f"{arrive}: they are too weak, or a wideband interferer covers them."
    cause = channel_cause(lost or [job]) or _fading(bench, given)
    return cause or f"{arrive}, and their payloads fail. {UNKNOWN}"


def _fading(bench: Bench, given: Reading) -> str | None:
    return fading_preambles(frame_for(given.fmt), bench.tuned(given, 1 << 16)[0])


def _unknown_signal(bench: Bench, given: Reading) -> str | None:
    band = bench.tuned(given, 1 << 14)[0]
    if band.shape[1] < 1024:
        return None
    cleaned, first, stop = clean(frame_for(given.fmt), band), 256, band.shape[1] - 256
    left = power(cleaned.samples[:, first:stop]).mean(dtype=float)
    ratio = cleaned.removed(first, stop) / (left + 1e-36)
    if ratio > _STRONG:
        above = f"lies {10 * math.log10(ratio):.0f} dB above all else"
        return f"No burst is found, and a strong interferer {above}. If the sender is on, {_MOVE}"
    if cause := _fading(bench, given):
        return cause
    # Power that comes and goes, comes from one direction, or fills a part of the band.
    blocks = power(band[:, : band.shape[1] // 64 * 64]).sum(axis=0).reshape(-1, 64).mean(axis=1)
    spreads = blocks, np.linalg.eigvalsh(covariance(band))
    is_uneven = any(values.max() > _STRONG * values.min() for values in spreads)
    return _UNREAD if is_uneven or any(width < 0.85 for _, width in bench.bands()) else None


def _clipping(samples: Complex) -> tuple[float, str | None]:
    """The share of I and Q values that are clipped, and a sentence if they are many."""
    rows = [
        row for row in samples.copy().view("f4") if len(np.unique(row[:9999])) >= _FEWEST_VALUES
    ]
    share = max((float(np.isin(row, [row.min(), row.max()]).mean()) for row in rows), default=0)
    sentence = f"The input is clipping, in {share:.0%} of its I and Q values: lower the gain."
    return share, sentence if share > _CLIPPED else None


def _is_real(samples: Complex) -> bool:
    """In real signals, each frequency goes with its negative. In I/Q they are unrelated."""
    spectra = spectrogram(samples[:, : 1 << 17])
    together = abs((spectra * np.roll(spectra[..., ::-1], 1, axis=2)).sum(axis=1)).sum()
    return spectra.shape[1] >= 8 and bool(together > 0.8 * power(spectra).sum())
