"""Why nothing decoded: `oulp rx` tries other settings on an excerpt, and names those that work."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import burst, recording
from ..recording import sample_types
from .options import changed_format

Samples = NDArray[np.complex64]

EXCERPT_SAMPLES = 1 << 17
_BLOCK_SAMPLES = 1024
_OTHER_FORMATS: tuple[dict[str, Any], ...] = (
    *({"oversampling": factor, "tx_antennas": n} for factor in (1, 2, 4) for n in (1, 2)),
    *({"subchannels": 2**power, "tx_antennas": n} for power in range(6, 11) for n in (1, 2)),
    *({"prototype": name} for name in ("iota", "phydyas", "half-sine")),
)


class Excerpt:
    """Keeps the stretch of a stream that follows its last doubling of power."""

    def __init__(self) -> None:
        self._chunks: list[Samples] = []
        self._before: list[Samples] = []
        self._length = 0
        self._peak = -1.0

    def offer(self, chunk: Samples) -> None:
        """Look at the next (channels, n) samples."""
        powers = _block_powers(chunk)
        if powers.max() > 2 * self._peak:
            # The burst may have begun a little earlier, even in the chunk before.
            self._peak = powers.max()
            rise = int(np.argmax(powers >= self._peak / 2)) * _BLOCK_SAMPLES
            recent = np.concatenate([*self._before, chunk], axis=1)
            kept = recent[:, -(chunk.shape[1] - rise + 4 * _BLOCK_SAMPLES) :]
            self._chunks, self._length = [kept], kept.shape[1]
        elif self._length < EXCERPT_SAMPLES:
            self._chunks.append(chunk)
            self._length += chunk.shape[1]
        self._before = [chunk[:, -4 * _BLOCK_SAMPLES :]]

    def samples(self) -> Samples:
        """Return up to EXCERPT_SAMPLES samples of each channel."""
        chunks = self._chunks or [np.empty((1, 0), np.complex64)]
        return np.concatenate(chunks, axis=1)[:, :EXCERPT_SAMPLES]


def swap_iq(samples: Samples) -> Samples:
    """Exchange the real and imaginary parts."""
    swapped = np.empty_like(samples)
    swapped.real, swapped.imag = samples.imag, samples.real
    return swapped


def explain(
    excerpt: Excerpt, reader: recording.Reader, receiver: burst.Receiver, swapped: bool
) -> str:
    """Return the likely cause when `receiver` has found no file in `reader`, and what to do."""
    samples, stats = excerpt.samples(), receiver.stats
    if stats.packets:
        return f"{stats.packets} packets are sound, but they are not a file sent by `oulp tx`"
    if stats.unsupported:
        return "the bursts have a newer version of the frame; update gr-oulp"
    if not samples.size:
        return "no signal: the recording is empty"
    if not np.isfinite(samples).any():
        return "no signal: the samples are not numbers"
    if (samples == samples[:, :1]).all():
        return "no signal: the samples are all the same"

    stored_as = sample_types.SampleType.named(reader.sample_type)
    likely = sample_types.guess(stored_as.encode(samples[:1]))
    if likely and likely != stored_as and stored_as in sample_types.COMMON:
        return f"wrong sample type? It looks like {likely.name}; try --type {likely.name}"
    for advice, trial, fmt in _trials(samples, receiver.format, swapped):
        other = burst.Receiver(fmt, rx_antennas=len(trial))
        if other.process(trial) + other.flush():
            return advice

    if stats.crc_failures:
        return (
            f"{stats.crc_failures} bursts have a sound header and a damaged payload: the signal is "
            "too weak, or clipped; try a lower rate"
        )
    if stats.cut_off and not stats.header_failures:
        return "the recording is cut off inside its first burst"
    if _is_noise(samples):
        return "no signal: the recording looks like noise; check frequency, gain and antenna"
    return (
        "there is a signal, but too weak or of another format; check the sample rate, the sample "
        "type, and that the format options are the sender's"
    )


def _trials(
    samples: Samples, fmt: burst.Format, swapped: bool
) -> Iterator[tuple[str, Samples, burst.Format]]:
    """Yield other readings of `samples`, each with what to say if it decodes."""
    as_read, mirrored = (swap_iq(samples), samples) if swapped else (samples, swap_iq(samples))
    yield f"I and Q are swapped; {'leave out' if swapped else 'add'} --swap-iq", mirrored, fmt

    # An oversampled stream would decode as two channels too, and two channels as oversampled.
    if len(samples) == 1 and not _is_oversampled(samples[0]):
        pair = np.ascontiguousarray(as_read[0, : as_read.shape[1] // 2 * 2].reshape(-1, 2).T)
        for antennas in (1, 2):
            advice = f"two channels are interleaved; try --channels 2 --tx-antennas {antennas}"
            yield advice, pair, changed_format(fmt, {"tx_antennas": antennas})

    tried, now = {fmt}, fmt.to_dict()
    for settings in _OTHER_FORMATS:
        try:
            other = changed_format(fmt, settings)
        except ValueError:
            continue  # not every combination exists
        if other not in tried:
            tried.add(other)
            new = (f"--{k.replace('_', '-')} {v}" for k, v in settings.items() if v != now[k])
            yield f"the bursts have another format; try {' '.join(new)}", as_read, other


def _block_powers(samples: Samples) -> NDArray[np.float64]:
    with np.errstate(all="ignore"):
        power = np.nan_to_num(np.abs(samples[:, ::4]), posinf=0).astype(np.float64) ** 2
    return np.add.reduceat(power.sum(axis=0), np.arange(0, power.shape[1], _BLOCK_SAMPLES // 4))


def _is_oversampled(samples: Samples) -> bool:
    """Return whether neighbouring samples are much alike."""
    values = np.nan_to_num(samples).astype(np.complex128)
    values -= values.mean()
    return bool(abs(np.vdot(values[1:], values[:-1])) > 0.6 * np.vdot(values, values).real)


def _is_noise(samples: Samples) -> bool:
    """Return whether power is spread evenly over time, and over the band but for DC and edges."""
    bins = 64
    count = samples.shape[1] // _BLOCK_SAMPLES * _BLOCK_SAMPLES
    if not count or not np.isfinite(samples).all():
        return False
    centred = samples[0, :count].astype(np.complex128)
    centred -= centred.mean()
    power = np.abs(np.fft.fft(centred.reshape(-1, _BLOCK_SAMPLES // bins, bins))) ** 2
    over_time = power.mean(axis=(1, 2))
    over_band = power.mean(axis=(0, 1))[np.abs(np.fft.fftfreq(bins, 1)) < 0.46]
    return all(levels.max() < 4 * levels.min() for levels in (over_time, over_band))
