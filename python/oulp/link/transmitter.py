"""The paper's transmitter: encoder, mapper and synthesis bank."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import dsp
from .._checks import complex_array
from ..dsp.arrays import Complex
from ..dsp.stage import checked_waveform
from ..waveform import Waveform


class Transmitter:
    """A stream of symbols (rows, carriers) to samples (tx antennas, n).

    A slot's own M samples start `delay_samples` after the first one it touches.
    """

    def __init__(self, waveform: Waveform, code: str = "none") -> None:
        self.waveform = checked_waveform(waveform)
        self._encoder = dsp.Encoder(code, waveform.carrier_count)
        self.code = self._encoder.code
        self._mapper = dsp.Mapper(waveform, self.code.antennas)
        self._synthesis = dsp.Synthesis(waveform, self.code.antennas)
        self.delay_samples = self._synthesis.delay_samples

    def process(self, symbols: ArrayLike) -> Complex:
        """Send the next rows."""
        return self._synthesis.process(self._mapper.process(self._encoder.process(symbols)))

    def flush(self) -> Complex:
        """End the stream: fill the code's last block with zeros and empty the filters."""
        last = self._synthesis.process(self._mapper.process(self._encoder.flush()))
        self._mapper.reset()
        return np.concatenate([last, self._synthesis.flush()], axis=1)

    def reset(self) -> None:
        """Forget the stream so far."""
        for stage in (self._encoder, self._mapper, self._synthesis):
            stage.reset()


def transmit(symbols: ArrayLike, waveform: Waveform, code: str = "none") -> Complex:
    """Send symbols (rows, active carriers) of unit mean energy as samples (tx antennas, n).

    code: one of `dsp.CODES`. The rows must fill its blocks. S slots give (S − 1)·M + K·L samples.
    """
    transmitter = Transmitter(waveform, code)
    symbols = complex_array("symbols", symbols, rows=None, carriers=waveform.carrier_count)
    if len(symbols) % transmitter.code.rows:
        raise ValueError(
            f"symbols must have a multiple of {transmitter.code.rows} rows for the code {code}; "
            f"got {len(symbols)}"
        )
    if not np.isfinite(symbols).all():
        raise ValueError("symbols must be finite")
    return np.concatenate([transmitter.process(symbols), transmitter.flush()], axis=1)
