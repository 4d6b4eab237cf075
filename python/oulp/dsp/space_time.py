"""Space-time codes as data, and the one encoder that sends them: Q of eq. (40)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_array, one_of, whole_number
from .arrays import Backlog, Complex, power
from .backend import kernel


@dataclass(frozen=True)
class SpaceTimeCode:
    """A code for one carrier: a line for each slot, and in it an entry for each antenna.

    The letters a, b, c stand for a block's rows of symbols, and * for the conjugate.
    """

    name: str
    table: tuple[str, ...]

    @cached_property
    def dispersion(self) -> Complex:
        """What Re a, Im a, Re b, … each add to the block, as (2·rows, slots, antennas).

        It is scaled so that all the antennas together send the power of one.
        """
        entries = [line.split() for line in self.table]
        letters = sorted(set(filter(str.isalpha, "".join(self.table))))
        weights = np.zeros((len(letters), 2, len(entries), len(entries[0])), np.complex64)
        for slot, line in enumerate(entries):
            for antenna, entry in enumerate(line):
                if entry != "0":
                    sign = -1 if entry.startswith("-") else 1
                    turn = -1j if entry.endswith("*") else 1j
                    weights[letters.index(entry.strip("-*")), :, slot, antenna] = sign, sign * turn
        weights /= np.sqrt(power(weights).sum() / 2 / len(entries))
        weights.flags.writeable = False
        return weights.reshape(-1, *weights.shape[2:])

    @cached_property
    def rows(self) -> int:
        """Rows of symbols in a block."""
        return len(self.dispersion) // 2

    @cached_property
    def slots(self) -> int:
        """Slots in a block."""
        return len(self.table)

    @cached_property
    def antennas(self) -> int:
        """Transmit antennas."""
        return int(self.dispersion.shape[2])

    @property
    def rate(self) -> float:
        """Symbols on a carrier in each slot."""
        return self.rows / self.slots


_BY_NAME = {
    name: SpaceTimeCode(name, table)
    for name, table in {
        "none": ("a",),
        "alamouti": ("a b", "-b* a*"),
        "ostbc3": ("a b c", "-b* a* 0", "-c* 0 a*", "0 -c* b*"),
        "ostbc4": ("a b c 0", "-b* a* 0 c", "-c* 0 a* -b", "0 -c* b* a"),
        "multiplex2": ("a b",),
    }.items()
}
CODES = tuple(_BY_NAME)


def space_time_code(name: str) -> SpaceTimeCode:
    """The code of that name."""
    return _BY_NAME[one_of("code", name, CODES)]


def orthogonal_code(antennas: int) -> str:
    """The name of the orthogonal code for so many transmit antennas."""
    names = "none", "alamouti", "ostbc3", "ostbc4"
    return names[whole_number("tx_antennas", antennas, 1, len(names)) - 1]


class Encoder:
    """Symbols (rows, carriers) to (antennas, slots, carriers), a block at a time.

    It holds back the rows of an unfinished block; `flush` fills that block with zeros.
    """

    def __init__(self, code: str, carrier_count: int) -> None:
        self.code = space_time_code(code)
        self._carrier_count = whole_number("carrier_count", carrier_count, 1, 4096)
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far."""
        self._rows = Backlog((0, self._carrier_count), axis=0)

    def process(self, symbols: ArrayLike) -> Complex:
        """Encode every block that the rows so far complete."""
        self._rows.append(
            complex_array("symbols", symbols, rows=None, carriers=self._carrier_count)
        )
        whole = len(self._rows) - len(self._rows) % self.code.rows
        return encode(self._rows.take(whole), self.code.dispersion)

    def flush(self) -> Complex:
        """End the stream."""
        missing = -len(self._rows) % self.code.rows
        return self.process(np.zeros((missing, self._carrier_count), np.complex64))


@kernel
def encode(symbols: Complex, dispersion: Complex) -> Complex:
    """Whole blocks of symbols (rows, carriers) to (antennas, slots, carriers)."""
    parts, slots, antennas = dispersion.shape
    blocks, carriers = len(symbols) // (parts // 2), symbols.shape[1]
    sent = np.zeros((antennas, blocks, slots, carriers), np.complex64)
    for part, slot, antenna in np.argwhere(dispersion):
        row = symbols[part // 2 :: parts // 2]
        sent[antenna, :, slot] += dispersion[part, slot, antenna] * (
            row.imag if part % 2 else row.real
        )
    return sent.reshape(antennas, blocks * slots, carriers)
