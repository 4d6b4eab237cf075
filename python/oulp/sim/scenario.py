"""Everything that fixes one point of a curve."""

from __future__ import annotations

import hashlib
import inspect
import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import burst, dsp
from .._checks import one_of, real_number, whole_number
from ..burst.estimation.custom import Estimator, checked_estimator
from ..burst.ofdm import longest_prefix
from ..dsp.custom import StageFunction, called, chosen_stages, name_of
from ..dsp.space_time import orthogonal_code
from ..waveform import MAX_ANTENNAS, Waveform
from .channel import CorrelationLike, FadingChannel, antenna_correlation, chosen_doppler
from .profiles import MAX_DELAY_SAMPLES, DelayProfile, ProfileLike, delay_profile
from .replay import Replay
from .schemes import FftFbmc, Ofdm, Oqam, Oulp, Scheme
from .schemes.ofdm import fair_prefix

_BARE: dict[str, type[Scheme]] = {
    "oulp": Oulp,
    "ofdm": Ofdm,
    "ofdm-fair": Ofdm,
    "fft-fbmc": FftFbmc,
    "oqam": Oqam,
}
MODEMS = ("packet", "packet-ofdm")
RECEIVERS = {name: kind.receivers for name, kind in _BARE.items()}
RECEIVERS |= dict.fromkeys(MODEMS, ("modem",))
SCHEMES = tuple(RECEIVERS)
MAX_FRAME_SAMPLES = 1 << 20
_PAPERS_PREFIX = 12
_CHANNELS_FAULTS = (
    *("carrier_offset_hz", "phase_noise_hz"),
    *("iq_gain_db", "iq_phase_deg", "backoff_db"),
)
IMPAIRMENTS = (*_CHANNELS_FAULTS, "timing_offset", "csi_error_db")
_MAX_TIMING_OFFSET = 4096
_SAMPLES_BEFORE_SLOTS = 1024  # about so many pass in a draw before a packet's first slot
_OPTIONAL_NUMBERS = (
    *("doppler_hz", "speed_kmh", "carrier_frequency_hz"),
    *("delay_spread", "k_factor_db"),
    *IMPAIRMENTS,
)


@dataclass(frozen=True, repr=False)
class Scenario:
    """A link, a channel, an SNR and a rule for when to stop. The defaults are the paper's.

    scheme: "oulp"; "ofdm", the paper's rival with L carriers; "ofdm-fair", with L/2 carriers and
        a prefix that covers the channel; "fft-fbmc"; "oqam"; "packet", the packet modem, which is
        not told the channel; "packet-ofdm", the same with CP-OFDM; or a subclass of `Scheme`.
    receiver: for "oulp" one of `link.RECEIVERS`. For OFDM and FFT-FBMC, "paper" takes the channel
        as static during a code block and "pair" uses each symbol's own.
    snr_db: transmitted power per sample, all antennas, over the noise at one receive antenna.
    code: by default the orthogonal one for `tx_antennas`. "multiplex2" sends two streams.
    coherence_time, doppler_hz, speed_kmh: give one, and with a speed `carrier_frequency_hz`. With
        none the profile's own Doppler shifts hold, and else each frame gets a new static channel.
    delay_spread, correlation, k_factor_db: as in `FadingChannel`.
    prototype: a name, or K·L taps of your own, as in `Waveform`.
    prefix: of OFDM, in samples. block_size: N of FFT-FBMC.
    mcs, payload_bytes, mobility, pilot_spacing: of the packet modem.
    frame_slots: the time counted in each draw, in slots of L/2 samples, rounded up to whole blocks.
    error_draws, max_draws: stop when the errors are worth that many independent draws with equal
        errors, or after that many draws in all.
    eliminator, purifier, detector: functions of your own in place of those stages of the paper's
        receiver, as in `dsp.custom`. label: the curve's name in a plot and in the CSV file.
    estimator: a function of your own for the modem's channel, as in `burst.Receiver`.

    The receiver is told none of these:
    carrier_offset_hz, phase_noise_hz, iq_gain_db, iq_phase_deg, backoff_db: as in `FadingChannel`.
    timing_offset: how many samples late the signal comes; it may be negative or a fraction.
        This and the carrier offset replace the random ones that the modem else gets.
    csi_error_db: the power of a Gaussian error in each path's gain against its mean power, in
        the taps that a receiver is given. It holds for a draw.

    channel: a profile, or a `Replay` or CSI file. That is scaled to a mean gain of 1, and each draw
        begins at one of its `starts`.
    """

    scheme: str | type[Scheme] = "oulp"
    receiver: str | None = None
    snr_db: float = 20.0
    tx_antennas: int = 1
    rx_antennas: int = 1
    code: str | None = None
    constellation: str = "qam16"
    subchannels: int = 128
    prototype: str | ArrayLike = "iota"
    overlap: int = 4
    channel: ProfileLike = "paper"
    sample_rate: float = 10e6
    coherence_time: float | None = None
    prefix: int | None = None
    block_size: int = 16
    mcs: str = "qam16-1/2"
    payload_bytes: int = 1000
    mobility: str = "low"
    frame_slots: int = 32
    error_draws: int = 100
    max_draws: int = 2000
    seed: int = 0
    doppler_hz: float | None = None
    speed_kmh: float | None = None
    carrier_frequency_hz: float | None = None
    delay_spread: float | None = None
    correlation: CorrelationLike = None
    k_factor_db: float | None = None
    pilot_spacing: int | None = None
    eliminator: StageFunction | None = None
    purifier: StageFunction | None = None
    detector: StageFunction | None = None
    label: str | None = None
    estimator: Estimator | None = None
    carrier_offset_hz: float | None = None
    timing_offset: float | None = None
    csi_error_db: float | None = None
    phase_noise_hz: float | None = None
    iq_gain_db: float | None = None
    iq_phase_deg: float | None = None
    backoff_db: float | None = None

    def __post_init__(self) -> None:
        receivers = receivers_of(self.scheme)
        usual = "paper" if "paper" in receivers else receivers[0]
        tx = whole_number("tx_antennas", self.tx_antennas, 1, MAX_ANTENNAS)
        code = dsp.space_time_code(self.code or orthogonal_code(tx))
        if code.antennas != tx:
            raise ValueError(f"code {code.name} needs {code.antennas} tx_antennas; got {tx}")
        vars(self).update(prototype=self.waveform.prototype, overlap=self.waveform.overlap)
        whole_number("frame_slots", self.frame_slots, 1, MAX_FRAME_SAMPLES // self._slot_samples)
        whole_number("error_draws", self.error_draws, 1, 10**7)
        whole_number("max_draws", self.max_draws, 2, 10**7)
        whole_number("seed", self.seed, 0, 2**64 - 1)
        for name in _OPTIONAL_NUMBERS:
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = real_number(name, value)
        most = _MAX_TIMING_OFFSET
        real_number("timing_offset", self.timing_offset or 0, -most, most)
        real_number("csi_error_db", self.csi_error_db or 0, -200, 40)
        profile = delay_profile(self.channel, self.delay_spread)
        if self._given_doppler_hz == 0 and self.speed_kmh is None:
            # A static channel has one spelling, so that its points are measured once.
            vars(self).update(coherence_time=None, doppler_hz=0.0 if profile.doppler_hz else None)
        correlation = antenna_correlation(self.correlation)
        vars(self).update(
            receiver=one_of(f"receiver of {self.scheme_name}", self.receiver or usual, receivers),
            snr_db=real_number("snr_db", self.snr_db, -100, 200),
            code=code.name,
            channel=profile,
            sample_rate=real_number("sample_rate", self.sample_rate, 1e-3, 1e12),
            correlation=correlation if any(correlation) else None,
        )
        if self.own_stages and (self.scheme, self.receiver) != ("oulp", "paper"):
            raise ValueError("a stage of your own needs the scheme oulp and the receiver paper")
        if checked_estimator(self.estimator) is not None and not self.is_modem:
            raise ValueError(f"an estimator needs the scheme {' or '.join(MODEMS)}")
        if not isinstance(self.label, str | None):
            raise ValueError(f"label must be text; got {self.label!r:.60}")
        # Building the link and a channel checks all the rest.
        self.draw_channel(0)

    @property
    def profile(self) -> DelayProfile:
        """The channel's paths."""
        return delay_profile(self.channel)

    @property
    def largest_doppler_hz(self) -> float:
        """The channel's Doppler shift, however it was given."""
        given = self._given_doppler_hz
        return self.profile.doppler_hz if given is None else given

    @property
    def streams(self) -> int:
        """Spatial streams: 2 with the code "multiplex2", else 1."""
        return math.ceil(dsp.space_time_code(str(self.code)).rate)

    @property
    def own_stages(self) -> dict[str, StageFunction]:
        """The user's functions, by the stage that each replaces."""
        return chosen_stages(self.eliminator, self.purifier, self.detector)

    @property
    def scheme_name(self) -> str:
        """The scheme, or the name of its class."""
        return self.scheme if isinstance(self.scheme, str) else self.scheme.__name__

    @property
    def is_modem(self) -> bool:
        """Whether it sends coded packets to a receiver that is not told the channel."""
        return self.scheme in MODEMS

    @property
    def replaces_system(self) -> bool:
        """Whether `system` was overridden, by a subclass or by assignment."""
        return not self.is_modem and self.system is not vars(self).get("_built")

    @cached_property
    def waveform(self) -> Waveform:
        """The filter bank, with all its carriers."""
        return Waveform(self.subchannels, self.prototype, self.overlap)

    @cached_property
    def system(self) -> Scheme:
        """The transmitter and receiver, for every scheme but the modem."""
        if isinstance(self.scheme, str):
            system = _BARE[one_of("scheme", self.scheme, _BARE)].from_scenario(self)
        else:
            system = _own_system(self.scheme, self)
        vars(self)["_built"] = system
        return system

    @property
    def prefix_samples(self) -> int:
        """OFDM's prefix: the one asked for, else the paper's 12, else what the channel needs."""
        if self.prefix is not None:
            return whole_number("prefix", self.prefix, 0, 2 * MAX_DELAY_SAMPLES)
        if self.scheme == "ofdm":
            return _PAPERS_PREFIX
        if self.scheme == "packet-ofdm":
            return min(max(fair_prefix(self), 1), longest_prefix(self._slot_samples))
        return fair_prefix(self)

    @cached_property
    def modem(self) -> burst.Transmitter:
        """The transmitter of the packet modem."""
        return burst.Transmitter(self.burst_format)

    @cached_property
    def burst_format(self) -> burst.Format:
        """The format of the packet modem."""
        one_of("code of packet", self.code, ("none", "alamouti", "multiplex2"))
        if self.streams > whole_number("rx_antennas", self.rx_antennas, 1, MAX_ANTENNAS):
            raise ValueError("two streams of packets need 2 to 4 rx_antennas; got 1")
        one_of("mcs", self.mcs, burst.RATES)
        whole_number("payload_bytes", self.payload_bytes, 1, burst.MAX_PAYLOAD_BYTES)
        waveform: dict[str, Any] = {"prototype": self.prototype, "overlap": self.overlap}
        if self.scheme == "packet-ofdm":
            longest = longest_prefix(self._slot_samples)
            waveform = {"cyclic_prefix": whole_number("prefix", self.prefix_samples, 1, longest)}
        return burst.Format(
            tx_antennas=self.tx_antennas,
            mobility=self.mobility,
            pilot_spacing=self.pilot_spacing,
            subchannels=self.subchannels,
            **waveform,
        )

    @property
    def counted_rows(self) -> int:
        """Rows of symbols that count in each draw."""
        code, samples = self.system.code, self.frame_slots * self._slot_samples
        return code.rows * math.ceil(samples / (code.slots * self.system.symbol_samples))

    @property
    def bits_per_draw(self) -> int:
        """Bits that count in each draw."""
        if self.is_modem:
            return 8 * self.payload_bytes
        return self.counted_rows * self.system.carriers * self.system.constellation.bits_per_symbol

    @property
    def bits_per_sample(self) -> float:
        """Data bits sent per sample, every overhead counted."""
        if self.is_modem:
            samples = self.burst_format.burst_samples(self.payload_bytes, self.mcs, self.streams)
            return self.bits_per_draw / samples
        return self.system.bits_per_sample

    @property
    def ebn0_db(self) -> float:
        """Transmitted energy per data bit over the noise density."""
        return self.snr_db - 10 * math.log10(self.bits_per_sample)

    def draw_channel(self, draw: int) -> FadingChannel:
        """Return the channel of one draw. Its fading is the same for every scheme and SNR."""
        sender = self.modem if self.is_modem else self.system
        faults = {name: getattr(self, name) for name in _CHANNELS_FAULTS}
        return FadingChannel(
            sender.grid if isinstance(sender, Scheme) else None,
            self.channel,
            self.tx_antennas,
            self.rx_antennas,
            self.sample_rate,
            doppler_hz=self._given_doppler_hz,
            noise_var=sender.sample_power * 10 ** (-self.snr_db / 10),
            seed=(int(self.seed) << 32) + draw,
            k_factor_db=self.k_factor_db,
            correlation=self.correlation,
            delay=(self.timing_offset or 0) % 1,
            signal_power=sender.sample_power,
            offset_in_taps=False,
            replay_from=self._replay_from(draw),
            unit_gain=True,
            **{name: value for name, value in faults.items() if value is not None},
        )

    def _replay_from(self, draw: int) -> float | None:
        if not isinstance(self.channel, Replay):
            return None
        start = np.random.default_rng([4, self.seed, draw]).choice(self.channel.starts)
        return float(start) - self.is_modem * _SAMPLES_BEFORE_SLOTS / self.sample_rate

    def draw_data(self, draw: int) -> np.random.Generator:
        """Return the source of one draw's data, independent of its channel's."""
        return np.random.default_rng([2, self.seed, draw])

    def __getstate__(self) -> dict[str, Any]:
        """Workers get the fields alone, and build the link for themselves."""
        assigned = type(self) is Scenario and self.replaces_system  # which they could not
        return self._fields() | ({"system": self.system} if assigned else {})

    def __repr__(self) -> str:
        """The scheme, the SNR, and the fields that are not at their defaults."""
        settings = self.settings()
        changed = (
            f"{field.name}={settings[field.name]!r}"
            for field in fields(self)
            if field.name in ("scheme", "snr_db")
            or (
                getattr(self, field.name) is not None
                and settings[field.name] not in (None, field.default)
            )
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def settings(self) -> dict[str, Any]:
        """Return the fields as plain values, with None for those that the scheme ignores."""
        values = self._fields() | {"channel": self.profile.name, "prefix": self.prefix_samples}
        values["delay_spread"] = self.profile.scaled_to_s
        values |= {stage: name_of(function) for stage, function in self.own_stages.items()}
        values["scheme"] = self.scheme_name
        if self.estimator is not None:
            values["estimator"] = name_of(self.estimator)
        if not isinstance(self.prototype, str):
            digest = hashlib.sha256(np.array(self.prototype, "<f8").tobytes()).hexdigest()
            values["prototype"] = f"taps-{digest[:12]}"
        if not self.label and type(self) is not Scenario:
            values["label"] = type(self).__name__
        elif not self.label and self.replaces_system:
            values["label"] = f"own {type(self.system).__name__}"
        if self.correlation:
            values["correlation"] = "{:.12g} {:.12g}".format(*self.correlation)
        ofdm, packet = self.scheme in ("ofdm", "ofdm-fair", "packet-ofdm"), self.is_modem
        own = not isinstance(self.scheme, str)
        for names, used in (
            (["prefix"], ofdm or (own and self.prefix is not None)),
            (["prototype", "overlap"], not ofdm),
            (
                ["block_size"],
                self.scheme == "fft-fbmc" or (own and self.block_size != Scenario.block_size),
            ),
            (["mcs", "payload_bytes", "mobility", "pilot_spacing"], packet),
            (["constellation", "frame_slots", "csi_error_db"], not packet),
        ):
            if not used:
                values |= dict.fromkeys(names)
        return values

    @property
    def _given_doppler_hz(self) -> float | None:
        return chosen_doppler(
            self.coherence_time, self.doppler_hz, self.speed_kmh, self.carrier_frequency_hz
        )

    @property
    def _slot_samples(self) -> int:
        return Waveform(self.subchannels).slot_samples


def receivers_of(scheme: object) -> tuple[str, ...]:
    """The receivers of a built-in scheme or of a user's, once it is known to be one."""
    if not (isinstance(scheme, type) and issubclass(scheme, Scheme)):
        return RECEIVERS[one_of("scheme, unless it is a subclass of sim.Scheme,", scheme, SCHEMES)]
    if inspect.isabstract(scheme):
        missing = " and ".join(sorted(scheme.__abstractmethods__))
        raise ValueError(f"the scheme {scheme.__name__} must define {missing}")
    return scheme.receivers


def _own_system(scheme: type[Scheme], scenario: Scenario) -> Scheme:
    system: Scheme = called(scheme.from_scenario, "a scenario", scenario)
    for name in "carriers", "symbol_samples":
        whole_number(f"{scheme.__name__}.{name}", getattr(system, name, None), 1, MAX_FRAME_SAMPLES)
    return system
