"""The simulated MIMO channel as a block."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pmt

from .._checks import real_number
from ..dsp.arrays import power
from ..sim import FadingChannel
from ..sim.channel import CorrelationLike, doppler_at
from ..sim.profiles import ProfileLike, delay_profile
from ..waveform import Waveform
from ._runtime.block import Array
from ._runtime.messages import to_number
from ._runtime.queues import Ports
from ._runtime.stream import StreamBlock
from ._runtime.tags import NOISE_VAR, SIGNAL_POWER, Tag, merged, span_tag

_LEAST_SPREAD = 0.1  # samples from the first path to the last, below which they fade as one
_POWER_SAMPLES = 2**14
_POWER_TOLERANCE = 2.5  # the filters' ramps are a third of a short burst


class Span(NamedTuple):
    """A channel's length in taps, and how many of them lie at negative delays."""

    tap_count: int
    precursors: int


class ChannelSetting(NamedTuple):
    """What a channel in GRC tells the other blocks on its canvas."""

    profile: ProfileLike
    tx_antennas: int
    rx_antennas: int
    sample_rate: float
    delay_spread: float | None

    @property
    def tap_count(self) -> int:
        return fading_channel.span(self.profile, self.sample_rate, self.delay_spread).tap_count


class fading_channel(StreamBlock):
    """Samples per transmit antenna in; samples per receive antenna out, with the tags of all.

    With a `waveform`, an optional last output gives each slot's true response, as a vector of
    (rx, tx, tap_count), and its tags give the noise variance.
    The arguments are those of `sim.FadingChannel`, and:

    snr_db: the mean SNR per sample at one antenna, in place of `noise_var`. It refers to
        `signal_power`, times the mean gain of a channel that is replayed. If that power is not
        given, a block with `peak` tells its own in a tag.
    """

    Setting = ChannelSetting

    def __init__(
        self,
        waveform: Waveform | None = None,
        profile: ProfileLike = "paper",
        tx_antennas: int = 1,
        rx_antennas: int = 1,
        sample_rate: float = 10e6,
        coherence_time: float | None = None,
        doppler_hz: float | None = None,
        noise_var: float = 0.0,
        seed: int = 0,
        *,
        snr_db: float | None = None,
        signal_power: float | None = None,
        delay: float = 0.0,
        carrier_offset_hz: float = 0.0,
        clock_offset_ppm: float = 0.0,
        k_factor_db: float | None = None,
        delay_spread: float | None = None,
        correlation: CorrelationLike = None,
        speed_kmh: float | None = None,
        carrier_frequency_hz: float | None = None,
        backoff_db: float | None = None,
        phase_noise_hz: float = 0.0,
        iq_gain_db: float = 0.0,
        iq_phase_deg: float = 0.0,
        offset_in_taps: bool | None = None,
        replay_from: float | None = None,
        unit_gain: bool = False,
    ) -> None:
        if snr_db is not None and noise_var:
            raise ValueError("give snr_db or noise_var, not both")
        channel = FadingChannel(
            waveform,
            profile,
            tx_antennas,
            rx_antennas,
            sample_rate,
            coherence_time,
            doppler_hz,
            noise_var,
            seed,
            delay=delay,
            carrier_offset_hz=carrier_offset_hz,
            clock_offset_ppm=clock_offset_ppm,
            k_factor_db=k_factor_db,
            delay_spread=delay_spread,
            correlation=correlation,
            speed_kmh=speed_kmh,
            carrier_frequency_hz=carrier_frequency_hz,
            backoff_db=backoff_db,
            signal_power=signal_power,
            phase_noise_hz=phase_noise_hz,
            iq_gain_db=iq_gain_db,
            iq_phase_deg=iq_phase_deg,
            offset_in_taps=offset_in_taps,
            replay_from=replay_from,
            unit_gain=unit_gain,
        )
        outputs = [Ports(rx_antennas)]
        if waveform is not None:
            outputs.append(Ports(1, rx_antennas * tx_antennas * channel.tap_count))
        super().__init__(
            [Ports(tx_antennas)], outputs, required_outputs=rx_antennas, throttled=True
        )
        self.tap_count, self.precursors = channel.tap_count, channel.precursors
        self.tx_antennas, self.rx_antennas = tx_antennas, rx_antennas
        self._channel = channel
        self._lock = threading.Lock()  # sliders call from another thread
        self._follows_tags = signal_power is None
        self._carrier_frequency_hz = carrier_frequency_hz
        self._spread = float(np.ptp(delay_profile(profile, delay_spread).delays_s)) * sample_rate
        self._checks_power = False
        if snr_db is not None:
            self.set_snr(snr_db)

    @property
    def noise_var(self) -> float:
        """The noise power per sample at each antenna."""
        return self._channel.noise_var

    @property
    def doppler_hz(self) -> float:
        """The largest Doppler shift, however it was given."""
        return self._channel.doppler_hz

    @staticmethod
    def span(
        profile: ProfileLike = "paper", sample_rate: float = 10e6, delay_spread: float | None = None
    ) -> Span:
        """What a receiver must be told about the taps of this profile."""
        channel = FadingChannel(
            None, profile, sample_rate=sample_rate, doppler_hz=0, delay_spread=delay_spread
        )
        return Span(channel.tap_count, channel.precursors)

    def set_doppler(self, doppler_hz: float | None) -> None:
        """Change the Doppler shift while running. None is the profile's own."""
        with self._lock:
            self._channel.set_doppler(doppler_hz)

    def set_speed(self, speed_kmh: float, carrier_frequency_hz: float | None = None) -> None:
        """Change the speed while running, and the carrier frequency if one is given."""
        frequency = self._carrier_frequency_hz
        if carrier_frequency_hz is not None:
            frequency = carrier_frequency_hz
        self.set_doppler(doppler_at(speed_kmh, frequency))
        self._carrier_frequency_hz = frequency

    def set_noise_var(self, noise_var: float) -> None:
        """Change the noise power per sample while running."""
        self._channel.set_noise_var(noise_var)
        self._checks_power = False

    def set_snr(self, snr_db: float) -> None:
        """Change the SNR while running."""
        snr = 10 ** (real_number("snr_db", snr_db, -100, 300) / 10)
        self._channel.set_noise_var(self._channel.signal_power * self._channel.mean_gain / snr)
        self._checks_power = True

    def set_carrier_offset(self, carrier_offset_hz: float) -> None:
        """Change the carrier offset while running."""
        self._channel.set_carrier_offset(carrier_offset_hz)

    def set_backoff(self, backoff_db: float | None) -> None:
        """Change the amplifier's back-off while running. None is a linear one."""
        self._channel.set_backoff(backoff_db)

    def set_phase_noise(self, phase_noise_hz: float) -> None:
        """Change the oscillators' linewidth while running."""
        self._channel.set_phase_noise(phase_noise_hz)

    def set_iq_imbalance(self, iq_gain_db: float, iq_phase_deg: float) -> None:
        """Change the receiver's I/Q imbalance while running."""
        self._channel.set_iq_imbalance(iq_gain_db, iq_phase_deg)

    def begin(self) -> None:
        span = self.tap_count, self.precursors, self.rx_antennas, self.tx_antennas
        self.outbox.tag(self.rx_antennas, 0, span_tag(*span))
        self._energy, self._measured = 0.0, 0
        self._told_noise_var: float | None = None
        if 0 < self._spread < _LEAST_SPREAD:
            self.warn(
                "flat",
                f"at this sample_rate all the paths lie within {self._spread:.2g} samples, so the "
                "channel is flat. Give it the rate that you mean to simulate, such as 10e6",
            )
        if self.outbox.connected > self.rx_antennas and (
            self._channel.delay or self._channel.clock_offset_ppm
        ):
            self.warn(
                "taps",
                "the taps output leaves out the delay and the clock offset, so a receiver that is "
                "given it will fail; take the taps from burst_sync, which estimates them",
            )

    def process(self, *chunks: Array) -> Sequence[Array]:
        first = self.inbox.position - chunks[0].shape[1]
        for tag in merged(self.tags):
            if tag.key == SIGNAL_POWER and self._follows_tags:
                self._refer_to(to_number(tag.value))
            for port in range(self.rx_antennas):
                self.outbox.tag(port, self._channel.position_of(first + tag.offset), tag)
        if (noise_var := self.noise_var) != self._told_noise_var:
            self._told_noise_var, taps = noise_var, self.rx_antennas
            if taps < self.outbox.connected:
                tag = Tag(0, NOISE_VAR, pmt.from_double(noise_var))
                self.outbox.tag(taps, self.outbox.positions[taps], tag)
        needs_power = self._checks_power or self._channel.backoff_db is not None
        if needs_power and self._measured < _POWER_SAMPLES:
            self._check_power(chunks[0][..., 0])
        with self._lock:
            return _by_port(*self._channel.process(chunks[0][..., 0]))

    def flush(self) -> Sequence[Array]:
        with self._lock:
            return _by_port(*self._channel.flush())

    def reset(self) -> None:
        with self._lock:
            self._channel.reset()

    def _refer_to(self, signal_power: float | None) -> None:
        """Keep the SNR, if one was set, for a transmitter that has told its power."""
        if signal_power and 1e-30 <= signal_power <= 1e12:
            if self._checks_power:
                self._channel.set_noise_var(
                    self.noise_var * signal_power / self._channel.signal_power
                )
            self._channel.signal_power, self._energy, self._measured = signal_power, 0.0, 0

    def _check_power(self, samples: Array) -> None:
        """Warn once if the stream's start is far from the power that the settings refer to."""
        powers = power(samples).sum(axis=0)
        self._energy += float(powers.sum())
        self._measured += int(np.count_nonzero(powers))
        if self._measured >= _POWER_SAMPLES:
            found = self._energy / self._measured
            if not 1 / _POWER_TOLERANCE < found / self._channel.signal_power < _POWER_TOLERANCE:
                self.warn(
                    "power",
                    f"{'snr_db' if self._checks_power else 'backoff_db'} refers to a signal power "
                    f"of {self._channel.signal_power:.3g}, but the input has {found:.3g}; set "
                    "signal_power to that",
                )


def _by_port(samples: Array, taps: Array) -> Sequence[Array]:
    return [*samples, taps.transpose(2, 0, 1, 3)]
