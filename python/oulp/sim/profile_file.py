"""Reads a power delay profile from the columns of a CSV file: delays, powers and fading."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

from .profile_table import (
    IN_HERTZ,
    PER_SECOND,
    LineError,
    Row,
    Table,
    cells_of,
    find_table,
    names_units,
    numbers_of,
    words_of,
)

MAX_FILE_BYTES = 64 * 1024
# What a path's fading may be called, less any spaces, hyphens and a last "path" or "fading".
_KINDS = {
    **dict.fromkeys(("jakes", "classic", "classical", "class", "clarke", "bathtub"), "jakes"),
    **dict.fromkeys(("flat", "uniform"), "flat"),
    **dict.fromkeys(("halfbathtub", "halfbt"), "half-bathtub"),
    **dict.fromkeys(("static", "constant"), "static"),
    **dict.fromkeys(("los", "lineofsight", "direct", "puredoppler"), "los"),
    **dict.fromkeys(("rice", "rician", "ricean"), "rice"),
    **dict.fromkeys(("rayleigh", "nlos"), "rayleigh"),
}
_ANSWERS = {
    **dict.fromkeys(("1", "1.0", "yes", "y", "true", "x"), True),
    **dict.fromkeys(("0", "0.0", "no", "n", "false"), False),
}


def read_profile(path: Path, max_paths: int, delay_spread: float | None) -> dict[str, Any]:
    """Return the keywords of a `DelayProfile`. An error names the line and the cause."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    try:
        if len(data) > MAX_FILE_BYTES:
            raise ValueError(f"a profile may be up to {MAX_FILE_BYTES // 1024} KiB")
        table = find_table(data, max_paths)
        _check_one_profile(table)
        return _delays(table, delay_spread) | {"powers_db": _powers_db(table)} | _fading(table)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _check_one_profile(table: Table) -> None:
    if "profile" in table.header.cells:
        names = cells_of(table, table.header.cells.index("profile"))
        for row, name in zip(table.rows, names, strict=True):
            if name not in ("", names[0]):
                raise LineError(row.line, f"a second profile, {name[:40]!r}; keep one in a file")


def _delays(table: Table, delay_spread: float | None) -> dict[str, Any]:
    column = numbers_of(table, table.columns[0], "delay")
    units, per_second = {unit for _, _, unit in column}, dict(PER_SECOND)
    normalised = units == {"normalised"}
    if normalised:
        if delay_spread is None:
            cause = "the delays are normalised, so give a delay spread to multiply them by"
            raise LineError(table.header.line, f"{cause} (delay_spread, or --delay-spread)")
        per_second["normalised"] = 1 / delay_spread
    # Delays under a thousandth make sense in seconds and in no other unit.
    assumed = "s" if all(value < 1e-3 for _, value, unit in column if not unit) else ""
    delays = []
    for line, value, unit in column:
        if (unit or assumed) not in per_second:
            cause = "the delays need a unit of time: head them delay_ns, delay_us or delay_s"
            raise LineError(table.header.line, f"{cause}, or else delay_normalised")
        # Rounded, so that 0.3 us and 300 ns are the same number.
        delays.append(float(f"{value / per_second[unit or assumed]:.12g}"))
        if not 0 <= delays[-1] <= 1:
            raise LineError(line, f"the delay must be from 0 to 1 s; got {delays[-1]:g} s")
    return {"delays_s": tuple(delays), "scaled_to_s": delay_spread if normalised else None}


def _powers_db(table: Table) -> tuple[float, ...]:
    column = numbers_of(table, table.columns[1], "power")
    # A linear power is never negative, and a lone path's power does not matter.
    assumed = "db" if len(column) == 1 or any(value < 0 for _, value, _ in column) else ""
    powers = []
    for line, value, unit in column:
        if (unit or assumed) not in ("db", "linear"):
            cause = "the powers could be dB or linear: head them power_db or power_linear"
            raise LineError(table.header.line, cause)
        if unit == "linear":
            if "gain" in table.header.cells[table.columns[1]]:
                cause = "a linear gain could be amplitude or power: give power_linear or power_db"
                raise LineError(table.header.line, cause)
            if value <= 0:
                raise LineError(line, f"a linear power must be above 0; got {value:g}")
        powers.append(10 * math.log10(value) if unit == "linear" else value)
        if abs(powers[-1]) > 300:
            raise LineError(line, f"the power must be within 300 dB of 0; got {powers[-1]:g} dB")
    return tuple(powers)


def _fading(table: Table) -> dict[str, Any]:
    """Each path's K factor, Doppler shift and spectrum, from the columns that tell of them."""
    kinds: list[set[str]] = [set() for _ in table.rows]
    numbers: dict[str, list[float | None]] = {}
    for column, name in enumerate(table.header.cells):
        role = None if column in table.columns else _role(name, cells_of(table, column))
        if role == "kind":
            for found, kind in zip(kinds, _kinds(table, column), strict=True):
                found.add(kind)
        elif role in numbers:
            raise LineError(table.header.line, f"2 columns could be the {role}; keep one")
        elif role:
            numbers[role] = (_k_factors_db if role == "K factor" else _dopplers_hz)(table, column)
    k_factors = numbers.get("K factor", [None] * len(kinds))
    paths = map(_path_fading, table.rows, kinds, k_factors)
    spectra, k_factors_db = zip(*paths, strict=True)
    dopplers_hz = tuple(numbers.get("Doppler shift", ()))
    return {"spectra": spectra, "k_factors_db": k_factors_db, "dopplers_hz": dopplers_hz}


def _kind(cell: str) -> str | None:
    return _KINDS.get(re.sub(r"[\s_-]|(path|fading)$", "", cell))


def _role(name: str, cells: list[str]) -> str | None:
    """What a further column holds, by its name or else by its cells. None is nothing we need."""
    words, filled = set(words_of(name)), [cell for cell in cells if cell]
    if not filled or names_units(name):
        return None
    if all(map(_kind, filled)):
        return "kind"
    counts_rows = any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))
    if words & {"k", "kfactor", "kdb", "rice", "rician", "ricean"}:
        return None if counts_rows and not words & {"db", "linear", "factor"} else "K factor"
    if words & {"spectrum", "spectra", "distribution", "fading"}:
        return "kind"
    if words & {"doppler", "fd"}:
        return "Doppler shift"
    return "kind" if words & {"los", "nlos", "sight"} else None


def _kinds(table: Table, column: int) -> list[str]:
    words = words_of(table.header.cells[column])
    # A column headed LOS or NLOS may answer yes or no.
    answers = {True: "rayleigh", False: "los"} if "nlos" in words else {}
    if "los" in words or "sight" in words:
        answers = {True: "los", False: "rayleigh"}
    kinds = []
    for row, cell in zip(table.rows, cells_of(table, column), strict=True):
        kind = answers.get(_ANSWERS[cell]) if cell in _ANSWERS else _kind(cell)
        if cell and not kind:
            known = ", ".join(["yes", "no"] if answers else dict.fromkeys(_KINDS.values()))
            raise LineError(row.line, f"the fading {cell[:40]!r} is not one of {known}")
        kinds.append(kind or "")
    return kinds


def _k_factors_db(table: Table, column: int) -> list[float | None]:
    k_factors: list[float | None] = []
    for line, value, unit in numbers_of(table, column, "K factor"):
        if math.isnan(value) or value == -math.inf or (unit == "linear" and not value):
            k_factors.append(None)
            continue
        if unit not in ("db", "linear"):
            cause = "the K factors could be dB or linear: head them k_factor_db or k_factor_linear"
            raise LineError(table.header.line, cause)
        if unit == "linear" and value < 0:
            raise LineError(line, f"a linear K factor cannot be negative; got {value:g}")
        in_db = 10 * math.log10(value) if unit == "linear" else value
        if 100 < abs(in_db) < math.inf:
            raise LineError(line, f"the K factor must be within 100 dB of 0; got {in_db:g} dB")
        k_factors.append(in_db)
    return k_factors


def _dopplers_hz(table: Table, column: int) -> list[float | None]:
    values = numbers_of(table, column, "Doppler shift")
    # Shifts of up to 1 could be shares of the largest.
    largest = max((abs(value) for _, value, _ in values if not math.isnan(value)), default=0)
    assumed = "" if 0 < largest <= 1 else "hz"
    shifts: list[float | None] = []
    for line, value, unit in values:
        if math.isnan(value):
            shifts.append(None)
        elif (unit or assumed) not in IN_HERTZ:
            cause = "the Doppler shifts need a unit of frequency: head them doppler_hz"
            raise LineError(table.header.line, cause)
        elif abs(value) > 1e9:
            raise LineError(line, "the Doppler shift is too large")
        else:
            shifts.append(float(f"{value * IN_HERTZ[unit or assumed]:.12g}"))
    return shifts


def _path_fading(row: Row, kinds: set[str], k_db: float | None) -> tuple[str, float | None]:
    """Return the spectrum and the K factor on which a row's cells agree."""
    if k_db == 0 and "rayleigh" in kinds:  # a table's way to leave the cell empty
        k_db = None
    if k_db == math.inf:
        kinds, k_db = kinds - {"rice"} | {"los"}, None
    shapes = kinds & {"jakes", "flat", "half-bathtub", "static"}
    direct = k_db is not None or bool(kinds & {"los", "rice"})
    if len(shapes) > 1 or (direct and "rayleigh" in kinds):
        said = sorted(kinds - {""}) + ["a K factor"] * (k_db is not None)
        raise LineError(row.line, f"a path cannot be {' and '.join(said)} at once")
    if "static" in shapes:
        if k_db:
            raise LineError(row.line, "a static path is a direct ray alone, so it has no K factor")
        return "static", None
    if k_db is None and "rice" in kinds:
        raise LineError(row.line, "a Rician path needs its K factor, in a column k_factor_db")
    if k_db is None and "los" in kinds:
        return "los", None
    return (shapes.pop() if shapes else "jakes"), k_db
