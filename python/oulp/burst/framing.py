"""The modem's framing and synchronisation, for the paper's stages or a user's own to go between.

    PacketEncoder → space-time encoder → mapper → synthesis → BurstShaper
    BurstSync → analysis → eliminator → purifier → combiner → PacketDecoder

The stages see every slot of a burst, from slot 0: pilots, header and payload.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_array, whole_number
from ..dsp.arrays import Complex, Real
from ..dsp.combiner import fitted_variance
from ..dsp.detector import linear_variance
from ..dsp.fourier import frequency_response
from ..dsp.prototype import branch_gain, self_interference
from ..dsp.reception import ERASED, Reception
from ..dsp.variance import mean_distance
from ..waveform import MAX_ANTENNAS
from .demodulator import demodulator_of, profile_by_row
from .estimation.pilots import pilots_of
from .estimation.slow_channel import is_slow
from .estimation.spreads import delay_spread, shift_and_doppler
from .format import Format, frame_for
from .frame import CRC_BYTES, Frame, Layout, crc_holds
from .header import Header
from .job import Job
from .modulator import slots_between
from .packet import Statistics
from .peaks import FRAILEST
from .retiming import retimed
from .sfo import on_senders_clock
from .synchroniser import Synchroniser
from .transmitter import Transmitter


def _oulp_frame(fmt: Format) -> Frame:
    frame = frame_for(fmt)
    if frame.cyclic_prefix:
        raise ValueError(
            "the paper's stages are those of FBMC/OULP, and cannot serve a format with a "
            "cyclic_prefix (OFDM): use the packet or stream blocks"
        )
    return frame


class PacketEncoder:
    """Bytes to the symbols of a whole burst, as its space-time encoder takes them.

    streams: 1 for the encoder "none" or "alamouti", as the format has one antenna or two, and 2
        for "multiplex2". `code` is that code.
    """

    def __init__(self, fmt: Format, streams: int = 1) -> None:
        self._frame, self._transmitter = _oulp_frame(fmt), Transmitter(fmt)
        self.streams = whole_number("streams", streams, 1, 2)
        if streams > fmt.tx_antennas:
            raise ValueError("two streams need a format with tx_antennas=2")
        self.code = self._frame.space_time_codes[streams]

    def encode(
        self,
        payload: bytes,
        mcs: str = "qam16-1/2",
        streams: int | None = None,
        mobility: str | None = None,
        pilot_spacing: int | None = None,
    ) -> Complex:
        """The symbols (rows, carriers), of which each slot takes `self.streams` rows.

        streams: this burst's, if fewer than the encoder's. The rest is as for a `Transmitter`.
        """
        frame, streams = self._frame, self.streams if streams is None else streams
        header, layout, payload_rows = self._transmitter.encode(
            payload, mcs, streams, mobility, pilot_spacing
        )
        if layout.streams > self.streams:
            raise ValueError("two streams need streams=2 here, and the code multiplex2 after it")
        starts, fields = layout.pilot_starts, (frame.header_rows(header), payload_rows)
        if self.streams == 2:
            # Each row goes to one antenna as it is, so the rows must spell out Alamouti's code.
            slots = frame.modulators[layout.streams].slots(*fields, starts)
            weight = self.code.dispersion[0, 0, 0].real
            spelt: Complex = slots.swapaxes(0, 1).reshape(2 * layout.slots, -1) / weight
            return spelt
        rows = np.empty((layout.slots, layout.grid.carriers), np.complex64)
        rows[starts[:, None] + np.arange(frame.group_slots)] = frame.pilots
        rows[slots_between(starts, frame.group_slots)] = np.concatenate(fields)
        return rows


class BurstShaper:
    """The synthesis bank's samples to a burst: preamble, shaping filter and level."""

    def __init__(self, fmt: Format, *, peak: float | None = None) -> None:
        self._frame, self.transmitter = _oulp_frame(fmt), Transmitter(fmt, peak=peak)

    def shape(self, samples: ArrayLike, mcs: str = FRAILEST) -> Complex:
        """The burst (tx antennas, n), from all the samples that its slots make, at this MCS."""
        frame, waveform = self._frame, self._frame.waveform
        samples = complex_array("samples", samples, tx_antennas=frame.tx_antennas, n=None)
        length = waveform.slots_in(samples.shape[1]) * waveform.slot_samples + frame.tail_samples
        own = samples[:, waveform.lead_samples :][:, :length]
        rest = np.zeros((len(own), length - own.shape[1]), np.complex64)  # of a short prototype
        return self.transmitter.shape(np.hstack([frame.preamble.samples, own, rest]), mcs)


class AlignedBurst(NamedTuple):
    """What the stages need of one burst.

    job: its `samples` are those of `layout.slots` slots, as `link.transmit` would place them.
    taps: each slot's estimated channel, (rx, tx, slots, taps).
    noise_var: per sample, at one antenna.
    symbol_snr: what a linear MMSE combiner would give each symbol, as a ratio, at each group of
        pilots: (groups, streams, carriers).
    carrier_offset: what was taken out of the samples, in cycles per input sample.
    doppler, delay_spread: as in a `Packet`.
    """

    job: Job
    taps: Complex
    noise_var: float
    symbol_snr: Real
    carrier_offset: float
    doppler: float = 0.0
    delay_spread: float = 0.0


class BurstSync:
    """Finds bursts in a stream from 1 to 4 antennas, aligns them and estimates their channel.

    Each link has `tap_count` taps, of which `precursors` lie at negative delays. In `stats`,
    `packets` counts the bursts that were given. Take all that a call yields before the next call.

    max_carrier_offset: as in `Receiver`.
    """

    def __init__(
        self, fmt: Format, rx_antennas: int = 1, *, max_carrier_offset: float | None = None
    ) -> None:
        self._frame, self._oversampling = _oulp_frame(fmt), fmt.oversampling
        self.rx_antennas = whole_number("rx_antennas", rx_antennas, 1, MAX_ANTENNAS)
        self._synchroniser = Synchroniser(
            fmt, self.rx_antennas, max_carrier_offset=max_carrier_offset
        )
        demodulator = demodulator_of(self._frame)
        self._estimator, self._learner = demodulator.estimator, demodulator.learner
        self._estimator.prepare()
        self.precursors = self._estimator.before
        self.tap_count = pilots_of(self._frame).tap_count
        self._noise_gain = float(branch_gain(fmt.waveform).mean())

    @property
    def stats(self) -> Statistics:
        """How each detection ended."""
        return self._synchroniser.stats

    def process(
        self, samples: ArrayLike, spare_seconds: float | None = None
    ) -> Iterator[AlignedBurst]:
        """The bursts that (rx antennas, n) more samples complete.

        spare_seconds: for a live stream, as in `Receiver.process`.
        """
        chunk = complex_array("samples", samples, rx_antennas=self.rx_antennas, n=None)
        self._synchroniser.budget.begin(spare_seconds)
        return map(self._aligned, self._synchroniser.process(chunk))

    def flush(self) -> Iterator[AlignedBurst]:
        """End the stream, or mark a gap in it. A burst that this cuts is filled with zeros."""
        self._synchroniser.budget.end()
        return map(self._aligned, self._synchroniser.flush())

    def mended(self) -> str | None:
        """The faults of the set-up that are being mended, if any."""
        return self._synchroniser.mended()

    def likely_fault(self) -> str | None:
        """Why few bursts or none are found, as a sentence. None if most are, or nothing shows."""
        return self._synchroniser.likely_fault()

    def _aligned(self, job: Job) -> AlignedBurst:
        self.stats.packets += 1
        # No CRC tells here whether it did, and a run of mere headers must not pay for itself.
        if not (job.overlapped or job.cut_off):
            self._synchroniser.arrived(job)
        # No CRC will ask for a second try, so timing and drift are mended and fading is learnt now.
        job = on_senders_clock(retimed(job, self._oversampling), self._estimator)
        waveform, layout, factor = self._frame.waveform, job.layout, self._oversampling
        size, noise_var = waveform.slot_samples, self._frame.sample_power / job.snr
        taps, doppler = self._estimator.estimate(job.samples, layout, job.snr)
        if not is_slow(doppler, layout):
            taps, error, noise_var, _ = self._learner.from_pilots(job.samples, layout, job.snr)
            noise_var += float(error.mean())
            _, doppler = shift_and_doppler(taps)
        at_pilots = taps[:, :, layout.pilot_middles]
        response = frequency_response(at_pilots, self.precursors, size, waveform.carrier_bins)
        variance = linear_variance(response, noise_var * self._noise_gain, layout.space_time)
        return AlignedBurst(
            job,
            taps,
            noise_var,
            1 / np.maximum(variance[:, : layout.streams], 1 / ERASED),
            job.cfo / (math.tau * factor),
            doppler / (size * factor),
            delay_spread(at_pilots, self.precursors, size, waveform.carrier_bins) * factor,
        )


class Payload(NamedTuple):
    """The most likely bytes of one burst, and whether their CRC holds.

    symbols: the payload's, without pilots and header. evm_db: their mean squared error against
        the symbols of `data`, which are the ones that were sent only if the CRC holds.
    """

    data: bytes
    crc_ok: bool
    symbols: Complex
    evm_db: float


class PacketDecoder:
    """A burst's symbols to its bytes. It has no state."""

    def __init__(self, fmt: Format) -> None:
        self._frame = _oulp_frame(fmt)
        self._leak = self_interference(fmt.waveform)

    def decode(
        self,
        header: Header,
        symbols: Complex,
        noise_var: Real | None = None,
        *,
        symbol_snr: Real | None = None,
        noise_profile: Real | None = None,
    ) -> Payload:
        """Decode the estimates (slots·streams, carriers) of all the symbols of a burst.

        noise_var: each estimate's variance. Without it, the variances are fitted to the symbols,
            starting from an `AlignedBurst`'s `symbol_snr` if that is given.
        noise_profile: the job's.
        """
        layout = self._frame.layout(header)
        code, grid = layout.mcs.code, layout.grid
        symbols = _payload_rows("symbols", symbols, layout)
        if noise_var is not None:
            variance = _payload_rows("noise_var", noise_var, layout)
        else:
            variance = self._predicted(symbol_snr, layout)
        if noise_profile is not None:
            variance = variance * profile_by_row(noise_profile, layout)
        # A user's stage may have divided by a dead channel.
        usable = (abs(symbols) < ERASED) & (variance >= 0) & (variance <= ERASED)
        symbols = np.where(usable, symbols, np.complex64(0))
        variance = np.where(usable, variance, np.float32(ERASED))
        if noise_var is None:
            found = Reception(symbols, variance, layout.mcs.constellation)
            variance = fitted_variance(found, variance, layout.space_time)
        data = code.demodulate(symbols, variance, header.length + CRC_BYTES, grid).data
        error = mean_distance(symbols, code.modulate(data, grid))
        return Payload(data[:-CRC_BYTES], crc_holds(data), symbols, 10 * math.log10(error + 1e-20))

    def _predicted(self, symbol_snr: Real | None, layout: Layout) -> Real:
        """Each payload symbol's variance, from the SNRs at the pilots on both sides of it."""
        shape = layout.grid.rows, layout.grid.carriers
        if symbol_snr is None:
            return np.full(shape, 10 ** (-layout.mcs.threshold_db / 10), np.float32)
        snr, (before, weight) = symbol_snr.reshape(len(symbol_snr), -1), layout.place_among_pilots
        between = snr[before] + (snr[before + 1] - snr[before]) * weight[:, None]
        variance: Real = 1 / (between + np.float32(1 / ERASED)) + np.float32(self._leak)
        return variance.reshape(shape)


def _payload_rows(name: str, values: np.ndarray, layout: Layout) -> np.ndarray:
    shape = layout.slots * layout.streams, layout.grid.carriers
    if values.shape != shape:
        raise ValueError(f"{name} must have the shape {shape} for this burst; got {values.shape}")
    slots = values.reshape(layout.slots, -1).take(layout.data_slots, axis=0)
    return slots.reshape(layout.grid.rows, -1)
