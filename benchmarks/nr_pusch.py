"""The goodput of 5G NR's uplink (Sionna's PUSCH) against Doppler shift, through our own channel.

Sionna needs PyTorch and NumPy 2, so this has an environment of its own, and no test runs it.
From the project's root, with Python 3.11 or later:

    python3 -m venv /tmp/nr
    /tmp/nr/bin/pip install torch sionna-no-rt==2.2.0 .    # PyTorch's CPU build is enough
    /tmp/nr/bin/python benchmarks/nr_pusch.py docs/results/nr_pusch.csv

Each slot is sent as samples through a new draw of TDLC300 at 7.68 MS/s, from one antenna to two, so
it suffers real interference between carriers and between symbols. The SNR is 20 dB per sample.
Goodput is a transport block's bits, times the share that arrives, over the samples of a slot.

NR fills the whole number of resource blocks nearest to our modem's 6.24 MHz. Its noise and its
goodput are scaled to that bandwidth, so that the rounding neither helps nor hurts it.

NR pays for no preamble or control channel, and may use 120 kHz carriers, which the standard keeps
for millimetre waves. Their prefix is rounded up to 5 samples at no charge. Data may share the DMRS
symbols. The receiver is told the best timing, the power of noise and interference, and the
channel's covariance, from which it makes the exact LMMSE estimate over the slot. NR has no HARQ, no
mini-slots, no estimate across slots, and no cancellation between carriers.

At each Doppler shift, every numerology and DMRS pattern is ranked by its mean SINR, and the best
ten again by the capacity of each of many slots. Decoding is slow, so only the winner is decoded: at
the MCS that its capacity suggests, and at its neighbours until the goodput falls. The best one
counts, with the 95% interval of its losses. All of it takes about ten minutes of CPU time.
"""

from __future__ import annotations

import argparse
import csv
import itertools
import math
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sionna.phy
import torch
from gnuradio.oulp import sim
from gnuradio.oulp.sim.intervals import loss_interval
from gnuradio.oulp.sim.profiles import path_taps
from scipy import linalg, special
from sionna.phy import nr

PROFILE, SAMPLE_RATE, RX_ANTENNAS, SNR_DB = "tdlc300", 7.68e6, 2, 20
BANDWIDTH = SAMPLE_RATE * 52 / 64
DOPPLERS_HZ = (100, 2700, 5400, 9000, 13_000, 26_000)
NOISE_VAR = 10 ** (-SNR_DB / 10) * BANDWIDTH / SAMPLE_RATE  # on a carrier of unit power

NUMEROLOGIES = ((15, "normal"), (30, "normal"), (60, "normal"), (60, "extended"), (120, "normal"))
# (configuration type, CDM groups without data): 6, 12 or 4 of a symbol's 12 carriers go to DMRS.
COMBS = ((1, 1), (1, 2), (2, 1))
# (table, index) of TS 38.214, from QPSK at a rate of 1/4 to 256-QAM. 17 is no faster than 16.
MCSS = [(1, index) for index in range(3, 28) if index != 17] + [
    (2, index) for index in range(20, 28)
]
GAP = 10 ** (2 / 10)  # from capacity, for the ranking and for the first MCS that is decoded
FINALISTS, RANKING_SLOTS = 10, 300
MEASURED_SLOTS = {15: 150, 30: 200, 60: 300, 120: 500}  # by subcarrier spacing
BATCH_SLOTS = 10
ITERATIONS = 5, 25  # most blocks need only the first number, and the others start again


class Setting(NamedTuple):
    spacing_khz: int
    prefix: str
    dmrs_symbols: int
    dmrs_type: int
    cdm_groups_without_data: int


class Result(NamedTuple):
    bits_per_sample: float
    mcs: int  # its place in MCSS
    slots: int
    lost: int


def pusch_config(setting: Setting, mcs: int = 0) -> nr.PUSCHConfig:
    config = nr.PUSCHConfig()
    config.carrier.subcarrier_spacing = setting.spacing_khz
    config.carrier.cyclic_prefix = setting.prefix
    config.carrier.n_size_grid = round(BANDWIDTH / (12e3 * setting.spacing_khz))
    config.symbol_allocation = [0, config.carrier.num_symbols_per_slot]
    config.dmrs.additional_position = setting.dmrs_symbols - 1
    config.dmrs.config_type = setting.dmrs_type
    config.dmrs.num_cdm_groups_without_data = setting.cdm_groups_without_data
    config.tb.mcs_table, config.tb.mcs_index = MCSS[mcs]
    return config


class Link:
    """One setting at one Doppler shift: the OFDM symbols, and what the receiver is told."""

    def __init__(self, setting: Setting, doppler_hz: float) -> None:
        self.setting, self.doppler_hz = setting, doppler_hz
        config = pusch_config(setting)
        self.size = round(SAMPLE_RATE / (1e3 * setting.spacing_khz))
        self.prefix = math.ceil(self.size * (144 if setting.prefix == "normal" else 512) / 2048)
        self.carriers = np.arange(config.num_subcarriers) - config.num_subcarriers // 2
        self.slot_samples = 15 * self.size
        self.scale = BANDWIDTH / (1e3 * setting.spacing_khz * len(self.carriers))
        self.pilots = config.dmrs_grid[0].T.ravel()  # symbol by symbol
        self.is_data = ~config.dmrs_mask.T.ravel()

        self.advance, in_frequency = self._best_window()
        in_time = self._covariance_in_time(config.carrier.num_symbols_per_slot)
        self.power = float(in_time[0, 0] * in_frequency.diagonal().real.mean())
        self.noise_var = NOISE_VAR + 1 - self.power  # the rest of the power interferes

        self._at = np.flatnonzero(self.pilots)
        symbol, carrier = np.divmod(np.arange(len(self.pilots)), len(self.carriers))
        cross = in_time[symbol][:, symbol[self._at]] * in_frequency[carrier][:, carrier[self._at]]
        noise = np.diag(self.noise_var / abs(self.pilots[self._at]) ** 2)
        weights = cross @ np.linalg.inv(cross[self._at] + noise)
        prior = in_time[0, 0] * in_frequency.diagonal().real[carrier]
        self.error_var = prior - (weights * cross.conj()).sum(axis=1).real
        self._weights = torch.from_numpy((weights / self.pilots[self._at]).T.astype(np.complex64))

    def _best_window(self) -> tuple[int, np.ndarray]:
        """How early the DFT should start, and the covariance between carriers that it then sees."""
        taps, precursors = path_taps(sim.delay_profile(PROFILE), SAMPLE_RATE)

        def within(advance: int) -> tuple[np.ndarray, np.ndarray]:
            delays = np.arange(taps.shape[1]) - precursors + advance
            outside = np.maximum(-delays, delays - self.prefix).clip(0)
            return taps * (1 - outside / self.size), delays

        advance = max(range(precursors + 1), key=lambda early: (within(early)[0] ** 2).sum())
        useful, delays = within(advance)
        paths = useful @ np.exp(-2j * np.pi * np.outer(delays, self.carriers) / self.size)
        covariance = paths.T @ paths.conj()
        # A path between samples ripples in the band. That is gain, and no interference.
        return advance, covariance * (useful**2).sum() / covariance.diagonal().real.mean()

    def _covariance_in_time(self, symbols: int) -> np.ndarray:
        """Of the gain's mean over each symbol."""
        apart = np.arange(1 - self.size, self.size)
        lags = np.arange(symbols)[:, None] * (self.size + self.prefix) + apart
        bessel = special.j0(2 * np.pi * self.doppler_hz / SAMPLE_RATE * lags)
        return linalg.toeplitz(bessel @ (self.size - abs(apart)) / self.size**2)

    @property
    def expected_bits(self) -> float:
        """A guess at the bits per sample, from the SINR of each carrier that holds data."""
        error = self.error_var[self.is_data]
        sinr = RX_ANTENNAS * (self.power - error).clip(0) / (self.noise_var + error)
        return float(np.log2(1 + sinr / GAP).sum() * self.scale / self.slot_samples)

    def sent_bits(self, mcs: int) -> float:
        return block_bits(self.setting, mcs) * self.scale / self.slot_samples

    def estimate(self, heard: torch.Tensor, _noise: object) -> tuple[torch.Tensor, torch.Tensor]:
        """The LMMSE estimate and its error, in the shapes of Sionna's estimators."""
        shape = len(heard), 1, RX_ANTENNAS, 1, 1, *heard.shape[-2:]
        response = (heard.flatten(-2)[..., self._at] @ self._weights).reshape(shape)
        error_var = torch.from_numpy(self.error_var.astype(np.float32)).reshape(shape[-2:])
        return response, error_var.expand(shape)

    def through_channel(self, grids: np.ndarray, first_seed: int) -> np.ndarray:
        """(slots, symbols, carriers) to (slots, rx, symbols, carriers), as samples in between."""
        spectra = np.zeros((*grids.shape[:2], self.size), complex)
        spectra[..., self.carriers] = grids
        bodies = np.fft.ifft(spectra, norm="ortho")
        sent = np.concatenate([bodies[..., -self.prefix :], bodies], axis=-1)
        heard = []
        for index, slot in enumerate(sent):
            channel = sim.FadingChannel(
                *(None, PROFILE, 1, RX_ANTENNAS, SAMPLE_RATE),
                doppler_hz=self.doppler_hz,
                noise_var=NOISE_VAR,
                seed=first_seed + index,
            )
            other = sent[index - 1]  # its symbols stand on both sides, as in a stream
            samples = channel.apply(np.vstack([other[-1], slot, other[0]]).reshape(1, -1))[0]
            start = slot.shape[1] + self.prefix - self.advance
            windows = samples[:, start : start + slot.size].reshape(-1, *slot.shape)
            heard.append(np.fft.fft(windows[..., : self.size], norm="ortho")[..., self.carriers])
        return np.array(heard, np.complex64)

    def forecast(self) -> tuple[float, int]:
        """The best goodput and its MCS, if a slot arrived whenever its capacity allowed."""
        rng = np.random.default_rng(0)
        data = 1j ** rng.integers(4, size=(RANKING_SLOTS, len(self.pilots)))
        grids = np.where(self.is_data, data, self.pilots)
        heard = self.through_channel(grids.reshape(RANKING_SLOTS, -1, len(self.carriers)), 10**6)
        response = self.estimate(torch.from_numpy(heard)[:, None], None)[0].numpy()
        gain = (abs(response) ** 2).sum(axis=2).reshape(RANKING_SLOTS, -1)
        sinr = (gain / (self.noise_var + self.error_var))[:, self.is_data]
        capacity = np.log2(1 + sinr / GAP).sum(axis=1)
        return max(
            (self.sent_bits(mcs) * np.mean(capacity > block_bits(self.setting, mcs)), mcs)
            for mcs in range(len(MCSS))
        )

    def measure(self, mcs: int, to_beat: float = 0) -> Result | None:
        """Send and decode the same draws at any MCS. None as soon as it cannot beat `to_beat`."""
        sionna.phy.config.seed = 0
        config = pusch_config(self.setting, mcs)
        transmitter = nr.PUSCHTransmitter(config)
        demodulator = nr.PUSCHReceiver(
            transmitter, channel_estimator=self.estimate, tb_decoder=lambda llrs: (llrs, None)
        )
        encoder = transmitter._tb_encoder  # as `PUSCHReceiver` itself takes it
        decoders = [nr.TBDecoder(encoder, num_bp_iter=count) for count in ITERATIONS]
        slots, lost = MEASURED_SLOTS[self.setting.spacing_khz], 0
        for seed in range(0, slots, BATCH_SLOTS):
            if self.sent_bits(mcs) * (1 - lost / slots) <= to_beat:
                return None
            grids, bits = transmitter(BATCH_SLOTS)
            heard = torch.from_numpy(self.through_channel(grids[:, 0, 0].numpy(), seed))
            llrs = demodulator(heard[:, None], self.noise_var)
            for decoder in decoders:
                if len(bits):
                    wrong = (decoder(llrs)[0] != bits).any(dim=-1)[:, 0]
                    llrs, bits = llrs[wrong], bits[wrong]
            lost += len(bits)
        result = Result(self.sent_bits(mcs) * (1 - lost / slots), mcs, slots, lost)
        print(f"    MCS {MCSS[mcs]}: {result}", flush=True)
        return result if result.bits_per_sample > to_beat else None

    def climb(self, start: int) -> Result:
        """The best MCS, from `start` downwards or else upwards."""
        if not (best := self.measure(start)):
            raise RuntimeError(f"nothing arrived at MCS {MCSS[start]}")
        for mcss in reversed(range(start)), range(start + 1, len(MCSS)):
            for mcs in mcss:
                if not (result := self.measure(mcs, best.bits_per_sample)):
                    break
                best = result
            if best.mcs != start:
                break
        return best


@cache
def block_bits(setting: Setting, mcs: int) -> int:
    return pusch_config(setting, mcs).tb_size


def best_at(doppler_hz: float) -> dict[str, object]:
    settings = [
        Setting(*numerology, symbols, *comb)
        for numerology, symbols, comb in itertools.product(NUMEROLOGIES, (1, 2, 3, 4), COMBS)
    ]
    ranked = sorted(settings, key=lambda setting: -Link(setting, doppler_hz).expected_bits)
    links = [Link(setting, doppler_hz) for setting in ranked[:FINALISTS]]
    forecasts = [link.forecast() for link in links]
    for link, (bits, mcs) in zip(links, forecasts, strict=True):
        print(f"    {tuple(link.setting)}: a forecast of {bits:.2f} at MCS {MCSS[mcs]}", flush=True)
    link = links[forecasts.index(max(forecasts))]
    final = link.climb(max(forecasts)[1])
    least_loss, most_loss = loss_interval(final.lost, final.slots)
    return {
        "doppler_hz": doppler_hz,
        "bits_per_sample": round(final.bits_per_sample, 3),
        "ci_low": round(link.sent_bits(final.mcs) * (1 - most_loss), 3),
        "ci_high": round(link.sent_bits(final.mcs) * (1 - least_loss), 3),
        "slots": final.slots,
        "lost": final.lost,
        **link.setting._asdict(),
        "mcs_table": MCSS[final.mcs][0],
        "mcs_index": MCSS[final.mcs][1],
        "block_bits": block_bits(link.setting, final.mcs),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path, help="the CSV file to write")
    parser.add_argument("--doppler", type=int, nargs="+", default=DOPPLERS_HZ, metavar="HZ")
    args = parser.parse_args()
    torch.set_grad_enabled(False)
    with args.out.open("w", newline="", buffering=1) as file:
        writer = csv.writer(file, lineterminator="\n")
        for doppler_hz in args.doppler:
            row = best_at(doppler_hz)
            writer.writerows([row.values()] if file.tell() else [row, row.values()])
            print(row, f"after {time.process_time():.0f} s of CPU time", flush=True)


if __name__ == "__main__":
    main()
