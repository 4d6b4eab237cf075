"""A function of the user's as one of the receiver's stages."""

from __future__ import annotations

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .. import dsp
from ..dsp.custom import CustomDetector, CustomStage, StageFunction, chosen_stages
from ..dsp.space_time import orthogonal_code
from ..waveform import Waveform
from ._runtime.detection import DetectorBlock
from ._runtime.known_channel import ASSUMED_NOISE_VAR, KnownChannel
from ._runtime.messages import to_number
from ._runtime.slots import SlotBlock, symbol_ports
from ._runtime.tags import CHANNEL_SPAN, NOISE_VAR, Tag
from .known_channel import interference_eliminator
from .stages import purifier as built_in_purifier


def custom_stage(
    waveform: Waveform,
    *,
    eliminator: StageFunction | None = None,
    purifier: StageFunction | None = None,
    detector: StageFunction | None = None,
    noise_var: float | None = None,
    tx_antennas: int | None = None,
    rx_antennas: int | None = None,
    tap_count: int | None = None,
    precursors: int | None = None,
    channel: ArrayLike | None = None,
    code: str | None = None,
    constellation: str = "qam16",
) -> SlotBlock:
    """A block that runs one function, with the ports of the stage that it replaces.

    `dsp.custom` gives the functions' arguments. A purifier has no input for taps, and gets None.

    code, constellation: for a detector. The code is by default the orthogonal one of `tx_antennas`.
    The other keywords are those of `interference_eliminator`.
    """
    if len(chosen := chosen_stages(eliminator, purifier, detector)) != 1:
        raise ValueError("give one function, as eliminator, purifier or detector")
    (function,) = chosen.values()
    if purifier:
        own = custom_purifier(function, waveform, rx_antennas or 1, tap_count, precursors or 0)
        own.set_noise_var(noise_var)
        return own
    if detector:
        code = code or orthogonal_code(tx_antennas or 1)
        if tx_antennas not in (None, antennas := dsp.space_time_code(code).antennas):
            raise ValueError(f"the code {code} needs {antennas} tx_antennas; got {tx_antennas}")
        told = channel, rx_antennas, antennas, tap_count, precursors
        known = KnownChannel(waveform, noise_var, *told)
        make_stage = partial(CustomDetector, detector, waveform, known.noise_var)
        return DetectorBlock(
            make_stage, known, symbol_ports(waveform, known.rx), code, constellation
        )
    block = interference_eliminator(
        waveform,
        noise_var,
        channel=channel,
        rx_antennas=rx_antennas,
        tx_antennas=tx_antennas,
        tap_count=tap_count,
        precursors=precursors,
    )
    block.stage = CustomStage(function, waveform, waveform.subchannels)
    return block


class custom_purifier(built_in_purifier):
    obeyed = (CHANNEL_SPAN, NOISE_VAR)

    def __init__(self, function: StageFunction, waveform: Waveform, *settings: Any) -> None:
        super().__init__(waveform, *settings)
        self.stage = CustomStage(function, waveform, waveform.carrier_count)
        self._use_span()

    def set_noise_var(self, noise_var: float | None) -> None:
        """Change the noise power per sample while running."""
        self.stage.noise_var = ASSUMED_NOISE_VAR if noise_var is None else noise_var

    def obey(self, tag: Tag) -> None:
        if tag.key == NOISE_VAR:
            self.set_noise_var(to_number(tag.value))
        else:
            super().obey(tag)

    def _use_span(self) -> None:
        self.stage.tap_count, self.stage.precursors = self._span
