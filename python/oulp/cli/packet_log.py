"""The table and the folder in which `oulp rx` reports packets of any kind."""

from __future__ import annotations

import csv
import errno
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from .. import burst
from .._files import check_writable, replacing

INDEX = "packets.csv"
_SHOWN_BYTES = 24
_COLUMNS = {  # and their widths in the listing
    "packet": 6,
    "start": 10,
    "seconds": 10,
    "mcs": 15,
    "streams": 7,
    "bytes": 5,
    "snr_db": 6,
    "evm_db": 6,
    "carrier_offset": 14,
    "interference_db": 15,
}


def fields(number: int, packet: burst.Packet, sample_rate: float | None) -> dict[str, Any]:
    """Return a packet's metadata. Seconds and hertz are left empty if the rate is not known."""
    interference = packet.interference_db
    return {
        "packet": number,
        "start": packet.start,
        "length": packet.length,
        "seconds": f"{packet.start / sample_rate:.6f}" if sample_rate else "",
        "mcs": packet.mcs,
        "streams": packet.streams,
        "mobility": packet.mobility,
        "bytes": len(packet.payload),
        "snr_db": f"{packet.snr_db:.1f}",
        "evm_db": f"{packet.evm_db:.1f}",
        "carrier_offset": f"{packet.carrier_offset:.7f}",
        "carrier_offset_hz": f"{round(packet.carrier_offset * sample_rate)}" if sample_rate else "",
        "interference_db": "" if interference is None else f"{interference:.1f}",
        "passes": packet.passes,
        "pilot_spacing": packet.pilot_spacing,
        "doppler": f"{packet.doppler:.7f}",
        "doppler_hz": f"{packet.doppler * sample_rate:.0f}" if sample_rate else "",
        "delay_spread": f"{packet.delay_spread:.2f}",
    }


def print_row(row: dict[str, Any], payload: bytes) -> None:
    """Print a packet's line, below the heading if it is the first."""
    if hertz := row["carrier_offset_hz"]:
        row = row | {"carrier_offset": f"{hertz} Hz"}
    if row["packet"] == 1:
        print(*(f"{name:>{width}}" for name, width in _COLUMNS.items()), " payload")
    # Escaped, so that bytes from the air never reach the terminal as control codes.
    start = repr(payload[:_SHOWN_BYTES])[1:] + ("..." if len(payload) > _SHOWN_BYTES else "")
    cells = (f"{str(row[name]) or '-':>{width}}" for name, width in _COLUMNS.items())
    print(*cells, "", start, flush=True)


@contextmanager
def folder(name: str) -> Iterator[Callable[[dict[str, Any], bytes], None]]:
    """Give a function that saves a payload and its row. The first call makes the folder."""
    path = Path(name)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise FileExistsError(errno.EEXIST, "packets need a new or empty folder", name)
    check_writable(path / INDEX if path.exists() else path)

    with ExitStack() as stack:
        index = None

        def save(row: dict[str, Any], payload: bytes) -> None:
            nonlocal index
            row = {"file": f"{row['packet']:06d}.bin"} | row
            if index is None:
                path.mkdir(exist_ok=True)
                # Line by line, so that another program can follow a live radio's packets.
                file = stack.enter_context((path / INDEX).open("w", 1, "ascii", newline=""))
                index = csv.DictWriter(file, list(row))
                index.writeheader()
            with replacing(path / row["file"]) as draft:
                draft.write_bytes(payload)
            index.writerow(row)

        yield save
