"""Reads a power delay profile from a CSV file, as editors and spreadsheets really save one."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from .text import decode

MAX_FILE_BYTES = 64 * 1024
_MAX_LINE_LENGTH = 2000
_SEPARATORS = "\t;,| "
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12}
_DELAY_NAME = re.compile(r"delay|\btau|\u03c4")
_POWER_NAME = re.compile(r"power|gain|pdp")
_UNITS = {
    **{unit: unit for unit in (*_PER_SECOND, "db", "linear", "samples")},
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


def read_profile(path: Path, max_paths: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the delays in seconds and the powers in dB. An error names the line and the cause."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    try:
        if len(data) > MAX_FILE_BYTES:
            raise ValueError(f"a profile may be up to {MAX_FILE_BYTES // 1024} KiB")
        table = _find_table(_lines(data))
        if len(table.rows) > max_paths:
            raise _LineError(table.rows[max_paths].line, f"more than {max_paths} paths")
        _check_widths(table)
        return _delays_s(table), _powers_db(table)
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


def _matching(header: _Row) -> tuple[list[int], list[int]]:
    delays = [i for i, cell in enumerate(header.cells) if _DELAY_NAME.search(cell)]
    powers = [i for i, cell in enumerate(header.cells) if _POWER_NAME.search(cell)]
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


def _decimal_marks(table: _Table) -> set[str]:
    """The marks that the file is seen to use for decimals; 1,300 alone shows nothing."""
    marks = set()
    for row in table.rows:
        for column in table.columns:
            if cell := _CELL.fullmatch(row.cells[column]):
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


def _column(table: _Table, which: int, name: str) -> list[tuple[int, float, str]]:
    """Return (line, value, unit) for each row; the unit is empty where the file gives none."""
    column, marks = table.columns[which], _decimal_marks(table)
    words = re.findall(r"[a-z]+", table.header.cells[column].replace("d b", "db"))
    units = {_UNITS[word] for word in words if word in _UNITS}
    if len(units) > 1:
        raise _LineError(table.header.line, f"the {name} has more than one unit")
    header_unit = units.pop() if units else ""
    values = []
    for line, cells in table.rows:
        cell = _CELL.fullmatch(cells[column])
        try:
            if not cell or (cell[2] and cell[2] not in _UNITS):
                raise ValueError("is not a number")
            value = _number(cell[1], marks, table.separator)
        except ValueError as error:
            raise _LineError(line, f"the {name} {cells[column][:40]!r} {error}") from None
        values.append((line, value, _UNITS.get(cell[2], header_unit)))
    return values


def _delays_s(table: _Table) -> tuple[float, ...]:
    column = _column(table, 0, "delay")
    # Delays under a thousandth make sense in seconds and in no other unit.
    assumed = "s" if all(value < 1e-3 for _, value, unit in column if not unit) else ""
    delays = []
    for line, value, unit in column:
        if (unit or assumed) not in _PER_SECOND:
            cause = "the delays need a unit of time: head them delay_ns, delay_us or delay_s"
            raise _LineError(table.header.line, cause)
        # Rounded, so that 0.3 us and 300 ns are the same number.
        delays.append(float(f"{value / _PER_SECOND[unit or assumed]:.12g}"))
        if not 0 <= delays[-1] <= 1:
            raise _LineError(line, f"the delay must be from 0 to 1 s; got {delays[-1]:g} s")
    return tuple(delays)


def _powers_db(table: _Table) -> tuple[float, ...]:
    column = _column(table, 1, "power")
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
