"""Link adaptation: the mode with the highest expected goodput, for each burst.

The peer reports the SNR and the EVM of the newest frame that it has heard, and the Doppler shift.
From those reports comes a forecast of the next burst's SNR, of what distortion and each pilot
spacing would leave of it, and so of each mode's chance. Losses then correct the chances, for
whatever the reports do not show, such as correlated antennas or interference.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import burst
from ..burst.format import frame_for
from ..burst.header import Header
from ..burst.peaks import COST_DB
from .modes import VERSION_1_SPACING, Mode, Pins, control_mode, full_burst
from .status import Average

# The forecast. Its mean follows shadowing, and the last report follows the fades about that mean.
MEAN_TIME_S = 0.25
FIT_TIME_S = 2.0
MIN_SPREAD_DB = 0.4  # the width of a decoder's waterfall, and of the SNR's own measurement
# A normal error would give 1.7, but the deepest fades are never reported.
LOGISTIC_PER_SIGMA = 1.2
UNSEEN_FADE = 1.5  # in standard deviations: how far below the next report a lost frame may lie
TWO_STREAM_LOSS_DB = 4.0  # half the power each, and a channel that is never orthogonal

# What fast fading costs, each as a share of the signal: (cycles / limit)^steepness. They are
# fitted to the modem on TDLC300, on the hopeful side, since only modes that are tried are judged.
ESTIMATE_ERROR = 0.6, 24  # by the cycles in a period of the pilots: it is a cliff near one half
INTERFERENCE = 1.5, 2  # between carriers, by the cycles in a unit
FALSE_NOISE = 0.32, 8  # what the preamble, and so the SNR report, takes for noise; likewise
MOST_FALSE_NOISE = 0.8  # of all the noise in a report
BEARABLE_CYCLES = 0.43  # in a period of the pilots

# Distortion is the part of the EVM that the noise does not explain, nor the receiver's own error at
# its first attempt, which the thresholds include. A fade only adds to it, so the least is believed.
OWN_EVM_DB = -24.0
NOISE_IN_EVM = 1.5  # where carriers fade apart
EVM_REPORTS = 8

# The outer loop moves the thresholds until the chances are right on average.
OFFSET_STEP_DB = 0.15
OFFSET_LIMITS_DB = (-3.0, 8.0)

# Each mode's record: the frames that arrived, over those that should have. It fades with time, so
# that a mode which has failed is tried again, and with use, so that it stays fresh.
RECORD_TIME_S = 6.0
RECORD_FRAMES = 64
RECORD_PRIOR_FRAMES = 4.0
CALMER_BY = 3  # once the Doppler shift has fallen so many times, the records are of another channel

RELIABLE_ENOUGH = 0.99


class Choice(NamedTuple):
    """A mode, the bytes of segments that a burst of it holds, and what the choice rested on."""

    mode: Mode
    room: int
    chance: float  # by the SNR alone
    mean_db: float
    deviation_db: float  # of the last report from that mean
    needed_db: float  # the SNR that the mode should need
    full_rate: float  # the bytes per sample that a long queue would get


class SnrForecast:
    """The next burst's SNR at the peer, by linear regression on the last report.

    The slope is learned, so it is near 1 in fading that is slow against the round trip, and near 0
    where a report is stale on arrival.
    """

    def __init__(self) -> None:
        self.mean = Average(MEAN_TIME_S)
        self.deviation_db = 0.0
        self._cause, self._effect, self._product = (Average(FIT_TIME_S) for _ in range(3))

    def report(self, snr_db: float, choice: Choice, now: float) -> None:
        """Take the SNR of a frame that was sent on the strength of `choice`."""
        if not math.isnan(choice.mean_db):
            outcome = snr_db - choice.mean_db
            self._cause.add(choice.deviation_db**2, now)
            self._effect.add(outcome**2, now)
            self._product.add(choice.deviation_db * outcome, now)
        self.mean.add(snr_db, now)
        self.deviation_db = snr_db - self.mean.mean

    def predict(self) -> tuple[float, float]:
        """The SNR to expect and its standard deviation, in dB."""
        cause, effect, product = self._cause.mean, self._effect.mean, self._product.mean
        slope = min(max(product / cause, 0), 1) if cause else 1
        variance = max(effect - 2 * slope * product + slope**2 * cause, 0)
        return self.mean.mean + slope * self.deviation_db, math.sqrt(variance + MIN_SPREAD_DB**2)


class LinkAdaptation:
    """Chooses among the modes that `pins` leave, for bursts of at most `burst_samples`.

    With a `peak`, modes differ in power. Every SNR here is then as a control frame would have it.
    """

    def __init__(
        self, fmt: burst.Format, burst_samples: int, pins: Pins, peak: float | None = None
    ) -> None:
        self._modem = burst.Transmitter(fmt, peak=peak)
        self._format, self._burst_samples = fmt, burst_samples
        self._forecast, self._reported = SnrForecast(), False
        self._offset_db = np.zeros(2)  # for one stream and for two
        self._recorded_at = -math.inf
        self.doppler: float | None = None  # as the peer last reported it
        self._most_doppler = 0.0  # since the records began
        self._suspected_doppler = 0.0  # stands in for reports, from the pilots that proved needed
        self._distortions: deque[float] = deque(maxlen=EVM_REPORTS)  # as shares of the signal
        self.configure(pins, peer_antennas=1, peer_version=1)

    def configure(self, pins: Pins, peer_antennas: int, peer_version: int) -> None:
        fmt, self.pins = self._format, pins.checked(self._format)
        self.peer_antennas, self.peer_version = peer_antennas, peer_version
        least_spacing = 1 if peer_version > 1 else VERSION_1_SPACING
        grid = pins.modes(min(fmt.tx_antennas, peer_antennas), least_spacing)
        self._shape = len(grid), len(grid[0]), len(grid[0][0])
        self._modes = [mode for plane in grid for row in plane for mode in row]
        self._index = {mode: index for index, mode in enumerate(self._modes)}
        bursts = [full_burst(fmt, mode, self._burst_samples) for mode in self._modes]
        self._room, samples = np.array(bursts).T
        self._rate = self._room / samples
        self._units = np.minimum(samples, self._burst_samples) / unit_samples(fmt)
        self._period = np.array([_pilot_period(fmt, mode) for mode in self._modes])
        self._threshold_db = np.array([_threshold_db(mode, peer_antennas) for mode in self._modes])
        self._threshold_db += COST_DB if self._modem.peak else 0
        self._level_db = np.array([self.level_db(mode) for mode in self._modes])
        self._needed_db = self._threshold_db - self._level_db
        self._group = np.array([mode.streams - 1 for mode in self._modes])
        self._array_gain = peer_antennas - self._group
        self._arrived, self._expected = np.zeros((2, len(self._modes)))

    def level_db(self, mode: Mode) -> float:
        """A mode's power against that of a control frame."""
        power = self._modem.mean_power
        return 10 * math.log10(power(mode.mcs) / power(control_mode().mcs))

    def choose(
        self, backlog: int = burst.MAX_PAYLOAD_BYTES, least_margin_db: float = -math.inf
    ) -> Choice:
        """The mode for the next burst, when `backlog` bytes wait.

        least_margin_db: of the SNR over what the mode needs, or else the most robust is taken.
        """
        forecast = self._forecast
        snr_db, spread_db = forecast.predict()
        margin_db = self._sinr_db(snr_db) - self._threshold_db - self._offset_db[self._group]
        fades = np.maximum(self._likely_doppler * self._units, 1)  # a long burst averages over them
        chance = _chance(margin_db, np.maximum(spread_db / np.sqrt(fades), MIN_SPREAD_DB))
        success = chance * self._records()
        full_rate = float(self._rate[np.argmax(success * self._rate)])
        allowed = self._needed_db <= max(snr_db - least_margin_db, self._needed_db.min())
        success = np.where(allowed, success, -1)
        best = np.argmax(success * self._rate)
        if backlog < self._room[best]:  # there is air to spare, so spend it on arriving at once
            success[self._room < backlog] = -1
            best = np.argmax(self._rate * (success >= RELIABLE_ENOUGH * success.max()))
        return Choice(
            self._modes[best],
            int(self._room[best]),
            float(chance[best]),
            forecast.mean.mean if self._reported else math.nan,
            forecast.deviation_db,
            float(self._needed_db[best]),
            full_rate,
        )

    def margin_db(self, choice: Choice, snr_db: float) -> float:
        """The least that a lost frame is likely to have had, if `snr_db` is the first report since.

        In fading, a loss more often means a deep fade than a bad mode.
        """
        return (
            snr_db - choice.needed_db - UNSEEN_FADE * (self._forecast.predict()[1] - MIN_SPREAD_DB)
        )

    def report_evm(self, evm_db: float | None, snr_db: float) -> None:
        """The peer heard some frame with this EVM and SNR."""
        if evm_db is None or self._modem.peak:  # which distorts on purpose, each MCS as it bears
            self._distortions.clear()
            return
        noise = NOISE_IN_EVM * 10 ** (-snr_db / 10) / self.peer_antennas
        self._distortions.append(max(10 ** (evm_db / 10) - noise - 10 ** (OWN_EVM_DB / 10), 0))

    def report(self, snr_db: float, doppler: float | None, choice: Choice, now: float) -> None:
        """The peer heard the frame that was sent with `choice` at this SNR and Doppler shift."""
        self._forecast.report(snr_db, choice, now)
        self._reported = True
        decay = math.exp(min(self._recorded_at - now, 0) / RECORD_TIME_S)
        self._recorded_at, self.doppler = now, doppler
        if doppler is not None:
            self._most_doppler = max(self._most_doppler * decay, doppler)
            if self._most_doppler > CALMER_BY * doppler:
                self._most_doppler, decay = doppler, 0
        self._arrived *= decay
        self._expected *= decay

    def outcome(self, choice: Choice, arrived: bool, snr_db: float) -> None:
        """A data frame has arrived or is lost, and `snr_db` is the first report since."""
        if (index := self._index.get(choice.mode)) is None:
            return
        group, expected = self._group[index], choice.chance
        if arrived:
            needed = choice.mode.pilot_spacing and not self.pins.pilot_spacing
            self._suspected_doppler = BEARABLE_CYCLES / self._period[index] if needed else 0.0
        # Only a frame near its threshold tells where that lies. Interference takes the others too.
        step_db = OFFSET_STEP_DB * expected * (1 - expected) * (expected - arrived)
        low, high = OFFSET_LIMITS_DB
        self._offset_db[group] = min(max(self._offset_db[group] + step_db, low), high)
        if not arrived:  # a fade is not held against the mode that it caught
            hindsight = _chance(self._sinr_db(snr_db) - self._threshold_db, MIN_SPREAD_DB)[index]
            expected = min(expected, float(hindsight))
        # Squared, the chance excuses bad luck in fading, and still blames the loss of a sure frame.
        keep = 1 - 1 / RECORD_FRAMES
        self._arrived[index] = keep * self._arrived[index] + arrived
        self._expected[index] = keep * self._expected[index] + expected**2

    @property
    def _likely_doppler(self) -> float:
        return self._suspected_doppler if self.doppler is None else self.doppler

    def _sinr_db(self, snr_db: float) -> NDArray[np.float64]:
        """What is left of an SNR in each mode, after fast fading and distortion."""
        doppler, reported = self._likely_doppler, 10 ** (-(snr_db + self._level_db) / 10)
        noise = reported - np.minimum(_share(doppler, *FALSE_NOISE), MOST_FALSE_NOISE * reported)
        # More antennas do not lessen the distortion, and its measure includes the interference.
        distortion = min(self._distortions, default=0) * self._array_gain
        noise += np.maximum(_share(doppler, *INTERFERENCE), distortion)
        # A suspicion does not count against sparser pilots, or it would never be put to the test.
        cycles = (self.doppler or 0.0) * self._period
        return -10 * np.log10(noise + _share(cycles, *ESTIMATE_ERROR))

    def _records(self) -> NDArray[np.float64]:
        """Each mode's record. It starts from the worst among slower MCSs and denser pilots."""

        def given(prior: NDArray[np.float64] | float) -> NDArray[np.float64]:
            arrived = self._arrived + prior * RECORD_PRIOR_FRAMES
            return np.minimum(arrived / (self._expected + RECORD_PRIOR_FRAMES), 1)

        worst = np.minimum.accumulate(given(1).reshape(self._shape), axis=1)
        worst = np.minimum.accumulate(worst, axis=2)
        prior = np.ones(self._shape)
        prior[:, 1:] = worst[:, :-1]
        prior[:, :, 1:] = np.minimum(prior[:, :, 1:], worst[:, :, :-1])
        return given(prior.ravel())


def _share(cycles: Any, limit: float, steepness: float) -> Any:
    return (cycles / limit) ** steepness


def unit_samples(fmt: burst.Format) -> int:
    """The samples on the air in a unit of pilot spacing."""
    return frame_for(fmt).unit * frame_for(fmt).slot_samples * fmt.oversampling


def _pilot_period(fmt: burst.Format, mode: Mode) -> float:
    """The units from one group of pilots to the next."""
    frame = frame_for(fmt)
    return frame.layout(Header(mode.mcs, 1, mode.spacing, mode.streams)).pilot_period / frame.unit


def _chance(margin_db: NDArray[np.float64], spread_db: Any) -> NDArray[np.float64]:
    """That a burst arrives, if its SNR is `margin_db` above the threshold, give or take."""
    return (1 + np.tanh(LOGISTIC_PER_SIGMA / 2 * margin_db / spread_db)) / 2


def _threshold_db(mode: Mode, rx_antennas: int) -> float:
    """The SNR at one antenna that a mode should need. A second stream uses up one antenna."""
    threshold_db = burst.MCS_TABLE[mode.mcs].threshold_db
    array_gain_db = 10 * math.log10(rx_antennas - mode.streams + 1)
    return threshold_db - array_gain_db + TWO_STREAM_LOSS_DB * (mode.streams - 1)
