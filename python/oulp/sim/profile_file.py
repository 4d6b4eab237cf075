"""Reads a power delay profile from a CSV file, as editors and spreadsheets really save one."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from .text import decode

MAX_FILE_BYTES = 64 * 1024
_MAX_LINE_LENGTH = 2000
_SEPARATORS = "\t;,| "
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12}
_IN_HERTZ = {"hz": 1.0, "khz": 1e3}
_DELAY_NAME = re.compile(r"delay|\btau|\u03c4")
_POWER_NAME = re.compile(r"power|gain|pdp")
_UNITS = {
    **{unit: unit for unit in (*_PER_SECOND, *_IN_HERTZ, "db", "linear", "samples")},
    **dict.fromkeys(("rms", "norm", "normalised", "normalized"), "normalised"),
    **{unit + "ec": unit for unit in _PER_SECOND},
    "seconds": "s",
    "milliseconds": "ms",
    "microseconds": "us",
    "nanoseconds": "ns",
    "dbm": "db",
    "dbr": "db",
    "lin": "linear",
    "sample": "samples",
}
_UNIT_CELLS = {"", *_UNITS}
_EMPTY = {"", "-", "--", "\u2014", "n/a", "na", "nan", "none"}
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
# A spreadsheet's #DIV/0! or ### is a cell that went wrong, and must not pass for a comment.
_COMMENT = re.compile(r'[ "]*(```|#(?![a-z/0]+[!?][,;|\s"]|n/a|#*"?[,;|\t] *"?-?\d|#+ +-?\d+$))')
_CELL = re.compile(r"'?([+-]?[.,]?\d(?:[\d.,' ]*[\d.,])?(?:e[+-]?\d+)?) ?([a-z]*)", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?!\1)(?:([.,])\d*)?")


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Table(NamedTuple):
    separator: str
    columns: tuple[int, int]  # of the delay and the power
    header: _Row
    rows: list[_Row]


class _LineError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def read_profile(path: Path, max_paths: int, delay_spread: float | None) -> dict[str, Any]:
    """Return the keywords of a `DelayProfile`. An error names the line and the cause."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    try:
        if len(data) > MAX_FILE_BYTES:
            raise ValueError(f"a profile may be up to {MAX_FILE_BYTES // 1024} KiB")
        table = _find_table(_lines(data))
        if len(table.rows) > max_paths:
            raise _LineError(table.rows[max_paths].line, f"more than {max_paths} paths")
        _check_widths(table)
        _check_one_profile(table)
        return _delays(table, delay_spread) | {"powers_db": _powers_db(table)} | _fading(table)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _lines(data: bytes) -> list[str]:
    """Decode, and fold letter case and the many ways to type a minus, a micro or a space."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook; save its sheet as CSV")
    text = decode(data)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)  # DelayNs
    text = re.sub("[\u00b2\u00b3\u00b9\u2070-\u2079]", "^", text)  # NFKC would make digits of these
    text = unicodedata.normalize("NFKC", text).lower()
    text = text.translate(str.maketrans("\u2212\u2013\u03bc\u2019", "--u'", "\ufeff\u200b\x1a"))
    lines = re.split(r"\r*\n|\r", text)
    for number, line in enumerate(lines, 1):
        if len(line) > _MAX_LINE_LENGTH or "\0" in line:
            raise _LineError(number, "this is not a line of a CSV text file")
    return lines


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.split(r"\s+(?![\s(\[])", line.strip())  # "delay (ns)" is one cell
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _find_table(lines: list[str]) -> _Table:
    """Find the header and the rows below it. Titles, comments and blank rows fall away."""
    filled = [(n, line) for n, line in enumerate(lines, 1) if line.strip(_SEPARATORS + '"')]
    body = [(n, line) for n, line in filled if not _COMMENT.match(line)]
    first = 0  # the first line of the body below the one tried as the header
    for number, line in filled:
        while first < len(body) and body[first][0] <= number:
            first += 1
        for separator in _SEPARATORS:
            header = _Row(number, _split(line.lstrip("# "), separator))
            columns = _named_columns(header)
            if columns is None:
                continue
            below = [_Row(n, _split(text, separator)) for n, text in body[first : first + 2]]
            units = bool(below) and _holds_units(below[0], columns)
            if units:
                names = zip_longest(header.cells, below.pop(0).cells, fillvalue="")
                header = _Row(number, [f"{name} {unit}".strip() for name, unit in names])
            if below and _holds_data(below[0], columns):
                _check_unique(header)
                rows = [_Row(n, _split(text, separator)) for n, text in body[first + units :]]
                return _Table(separator, columns, header, rows)
    return _headless_table(body)


def _headless_table(body: list[tuple[int, str]]) -> _Table:
    """With no header, delays come first and powers second."""
    for index, (number, line) in enumerate(body):
        for separator in _SEPARATORS:
            cells = _split(line, separator)
            if len(cells) > 1 and _CELL.fullmatch(cells[0]):
                # What looks like another row or like other columns' names is no title.
                above = _split(body[index - 1][1], separator) if index else []
                if len(above) == len(cells) or any(map(_CELL.fullmatch, above[:2])):
                    cause = "expected the header delay_ns,power_db, or a delay and a power"
                    raise _LineError(body[index - 1][0], cause)
                rows = [_Row(n, _split(text, separator)) for n, text in body[index:]]
                return _Table(separator, (0, 1), _Row(number, ["", ""]), rows)
    raise ValueError("found no paths; expected a line delay_ns,power_db and then one for each path")


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", name.replace("d b", "db"))


def _names_units(name: str) -> bool:
    """Whether this heads a column such as delay_unit, which holds another's unit."""
    return _words(name)[1:] in (["unit"], ["units"])


def _cells(table: _Table, column: int) -> list[str]:
    """A column's cells, each of them empty if it is missing or says "none" in some way."""
    cells = (row.cells[column] if column < len(row.cells) else "" for row in table.rows)
    return ["" if cell in _EMPTY else cell for cell in cells]


def _matching(header: _Row) -> tuple[list[int], list[int]]:
    names = [(i, cell) for i, cell in enumerate(header.cells) if not _names_units(cell)]
    delays = [i for i, cell in names if _DELAY_NAME.search(cell)]
    powers = [i for i, cell in names if _POWER_NAME.search(cell)]
    return [i for i in delays if i not in powers], [i for i in powers if i not in delays]


def _named_columns(header: _Row) -> tuple[int, int] | None:
    delays, powers = _matching(header)
    return (delays[0], powers[0]) if delays and powers else None


def _check_unique(header: _Row) -> None:
    for name, found in zip(("delay", "power"), _matching(header), strict=True):
        if len(found) > 1:
            raise _LineError(header.line, f"{len(found)} columns could be the {name}; keep one")


def _holds_units(row: _Row, columns: tuple[int, int]) -> bool:
    return all(i < len(row.cells) and row.cells[i].strip("()[]-") in _UNIT_CELLS for i in columns)


def _holds_data(row: _Row, columns: tuple[int, int]) -> bool:
    return any(i < len(row.cells) and _CELL.fullmatch(row.cells[i]) for i in columns)


def _check_widths(table: _Table) -> None:
    named = max((i + 1 for i, cell in enumerate(table.header.cells) if cell), default=2)
    for row in table.rows:
        if any(row.cells[named:]):
            hint = "; a decimal comma needs semicolons between columns" * (table.separator == ",")
            raise _LineError(row.line, f"more than the {named} columns expected{hint}")
        if len(row.cells) <= max(table.columns):
            raise _LineError(row.line, "expected a delay and a power")


def _check_one_profile(table: _Table) -> None:
    if "profile" in table.header.cells:
        names = _cells(table, table.header.cells.index("profile"))
        for row, name in zip(table.rows, names, strict=True):
            if name not in ("", names[0]):
                raise _LineError(row.line, f"a second profile, {name[:40]!r}; keep one in a file")


def _decimal_marks(table: _Table, also: int) -> set[str]:
    """The marks that the file is seen to use for decimals; 1,300 alone shows nothing."""
    marks = set()
    for column in {*table.columns, also}:
        for text in _cells(table, column):
            if cell := _CELL.fullmatch(text):
                grouped = _GROUPED.fullmatch(cell[1])
                marks |= set(grouped[2] or "" if grouped else cell[1]) & set(".,")
    return marks


def _number(text: str, marks: set[str], separator: str) -> float:
    grouped = _GROUPED.fullmatch(text)
    if grouped:
        mark = grouped[1]
        if mark in " '" or grouped[2] or text.count(mark) > 1 or marks == set(".,") - {mark}:
            text = text.replace(mark, "")
        elif marks != {mark} and (mark, separator) not in ((".", ","), (".", " ")):
            whole, decimal = text.replace(mark, ""), text + "0"
            raise ValueError(f"has thousands or decimals; write {whole} or {decimal}")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        raise ValueError("is not a number") from None
    if not math.isfinite(value):
        raise ValueError("is too large")
    return value


def _column(table: _Table, column: int, name: str) -> list[tuple[int, float, str]]:
    """Return (line, value, unit) for each row; the unit is empty where the file gives none.

    Only the delay and the power must be in every row. In other columns, a gap is NaN.
    """
    marks, words = _decimal_marks(table, column), _words(table.header.cells[column])
    units = {_UNITS[word] for word in words if word in _UNITS}
    if len(units) > 1 and "rms" in words:  # "RMS delay (ns)"
        units.discard("normalised")
    if len(units) > 1:
        raise _LineError(table.header.line, f"the {name} has more than one unit")
    row_units = [units.pop() if units else ""] * len(table.rows)
    for index, other in enumerate(table.header.cells):
        if _names_units(other) and _words(other)[0] in words:
            row_units = [_UNITS.get(cell, cell) for cell in _cells(table, index)]
    values = []
    for row, text, unit in zip(table.rows, _cells(table, column), row_units, strict=True):
        if column not in table.columns and text in ("", "inf", "-inf"):
            values.append((row.line, float(text or "nan"), unit))
            continue
        cell = _CELL.fullmatch(text)
        try:
            if not cell or (cell[2] and cell[2] not in _UNITS):
                raise ValueError("is not a number")
            value = _number(cell[1], marks, table.separator)
        except ValueError as error:
            raise _LineError(row.line, f"the {name} {row.cells[column][:40]!r} {error}") from None
        values.append((row.line, value, _UNITS.get(cell[2], unit)))
    return values


def _delays(table: _Table, delay_spread: float | None) -> dict[str, Any]:
    column = _column(table, table.columns[0], "delay")
    units, per_second = {unit for _, _, unit in column}, dict(_PER_SECOND)
    normalised = units == {"normalised"}
    if normalised:
        if delay_spread is None:
            cause = "the delays are normalised, so give a delay spread to multiply them by"
            raise _LineError(table.header.line, f"{cause} (delay_spread, or --delay-spread)")
        per_second["normalised"] = 1 / delay_spread
    # Delays under a thousandth make sense in seconds and in no other unit.
    assumed = "s" if all(value < 1e-3 for _, value, unit in column if not unit) else ""
    delays = []
    for line, value, unit in column:
        if (unit or assumed) not in per_second:
            cause = "the delays need a unit of time: head them delay_ns, delay_us or delay_s"
            raise _LineError(table.header.line, f"{cause}, or else delay_normalised")
        # Rounded, so that 0.3 us and 300 ns are the same number.
        delays.append(float(f"{value / per_second[unit or assumed]:.12g}"))
        if not 0 <= delays[-1] <= 1:
            raise _LineError(line, f"the delay must be from 0 to 1 s; got {delays[-1]:g} s")
    return {"delays_s": tuple(delays), "scaled_to_s": delay_spread if normalised else None}


def _powers_db(table: _Table) -> tuple[float, ...]:
    column = _column(table, table.columns[1], "power")
    # A linear power is never negative, and a lone path's power does not matter.
    assumed = "db" if len(column) == 1 or any(value < 0 for _, value, _ in column) else ""
    powers = []
    for line, value, unit in column:
        if (unit or assumed) not in ("db", "linear"):
            cause = "the powers could be dB or linear: head them power_db or power_linear"
            raise _LineError(table.header.line, cause)
        if unit == "linear":
            if "gain" in table.header.cells[table.columns[1]]:
                cause = "a linear gain could be amplitude or power: give power_linear or power_db"
                raise _LineError(table.header.line, cause)
            if value <= 0:
                raise _LineError(line, f"a linear power must be above 0; got {value:g}")
        powers.append(10 * math.log10(value) if unit == "linear" else value)
        if abs(powers[-1]) > 300:
            raise _LineError(line, f"the power must be within 300 dB of 0; got {powers[-1]:g} dB")
    return tuple(powers)


def _fading(table: _Table) -> dict[str, Any]:
    """Each path's K factor, Doppler shift and spectrum, from the columns that tell of them."""
    kinds: list[set[str]] = [set() for _ in table.rows]
    numbers: dict[str, list[float | None]] = {}
    for column, name in enumerate(table.header.cells):
        role = None if column in table.columns else _role(name, _cells(table, column))
        if role == "kind":
            for found, kind in zip(kinds, _kinds(table, column), strict=True):
                found.add(kind)
        elif role in numbers:
            raise _LineError(table.header.line, f"2 columns could be the {role}; keep one")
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
    words, filled = set(_words(name)), [cell for cell in cells if cell]
    if not filled or _names_units(name):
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


def _kinds(table: _Table, column: int) -> list[str]:
    words = _words(table.header.cells[column])
    # A column headed LOS or NLOS may answer yes or no.
    answers = {True: "rayleigh", False: "los"} if "nlos" in words else {}
    if "los" in words or "sight" in words:
        answers = {True: "los", False: "rayleigh"}
    kinds = []
    for row, cell in zip(table.rows, _cells(table, column), strict=True):
        kind = answers.get(_ANSWERS[cell]) if cell in _ANSWERS else _kind(cell)
        if cell and not kind:
            known = ", ".join(["yes", "no"] if answers else dict.fromkeys(_KINDS.values()))
            raise _LineError(row.line, f"the fading {cell[:40]!r} is not one of {known}")
        kinds.append(kind or "")
    return kinds


def _k_factors_db(table: _Table, column: int) -> list[float | None]:
    k_factors: list[float | None] = []
    for line, value, unit in _column(table, column, "K factor"):
        if math.isnan(value) or value == -math.inf or (unit == "linear" and not value):
            k_factors.append(None)
            continue
        if unit not in ("db", "linear"):
            cause = "the K factors could be dB or linear: head them k_factor_db or k_factor_linear"
            raise _LineError(table.header.line, cause)
        if unit == "linear" and value < 0:
            raise _LineError(line, f"a linear K factor cannot be negative; got {value:g}")
        in_db = 10 * math.log10(value) if unit == "linear" else value
        if 100 < abs(in_db) < math.inf:
            raise _LineError(line, f"the K factor must be within 100 dB of 0; got {in_db:g} dB")
        k_factors.append(in_db)
    return k_factors


def _dopplers_hz(table: _Table, column: int) -> list[float | None]:
    values = _column(table, column, "Doppler shift")
    # Shifts of up to 1 could be shares of the largest.
    largest = max((abs(value) for _, value, _ in values if not math.isnan(value)), default=0)
    assumed = "" if 0 < largest <= 1 else "hz"
    shifts: list[float | None] = []
    for line, value, unit in values:
        if math.isnan(value):
            shifts.append(None)
        elif (unit or assumed) not in _IN_HERTZ:
            cause = "the Doppler shifts need a unit of frequency: head them doppler_hz"
            raise _LineError(table.header.line, cause)
        elif abs(value) > 1e9:
            raise _LineError(line, "the Doppler shift is too large")
        else:
            shifts.append(float(f"{value * _IN_HERTZ[unit or assumed]:.12g}"))
    return shifts


def _path_fading(row: _Row, kinds: set[str], k_db: float | None) -> tuple[str, float | None]:
    """Return the spectrum and the K factor on which a row's cells agree."""
    if k_db == 0 and "rayleigh" in kinds:  # a table's way to leave the cell empty
        k_db = None
    if k_db == math.inf:
        kinds, k_db = kinds - {"rice"} | {"los"}, None
    shapes = kinds & {"jakes", "flat", "half-bathtub", "static"}
    direct = k_db is not None or bool(kinds & {"los", "rice"})
    if len(shapes) > 1 or (direct and "rayleigh" in kinds):
        said = sorted(kinds - {""}) + ["a K factor"] * (k_db is not None)
        raise _LineError(row.line, f"a path cannot be {' and '.join(said)} at once")
    if "static" in shapes:
        if k_db:
            raise _LineError(row.line, "a static path is a direct ray alone, so it has no K factor")
        return "static", None
    if k_db is None and "rice" in kinds:
        raise _LineError(row.line, "a Rician path needs its K factor, in a column k_factor_db")
    if k_db is None and "los" in kinds:
        return "los", None
    return (shapes.pop() if shapes else "jakes"), k_db
