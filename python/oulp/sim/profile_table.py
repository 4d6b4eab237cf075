"""Finds the table in a profile's CSV file, as editors and spreadsheets really save one.

It gives each column as text or as numbers with their units. `profile_file.py` says what they mean.
"""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from itertools import zip_longest
from typing import NamedTuple

from .csv_files import decode

_MAX_LINE_LENGTH = 2000
_SEPARATORS = "\t;,| "
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12}
IN_HERTZ = {"hz": 1.0, "khz": 1e3}
_DELAY_NAME = re.compile(r"delay|\btau|\u03c4")
_POWER_NAME = re.compile(r"power|gain|pdp")
_UNITS = {
    **{unit: unit for unit in (*PER_SECOND, *IN_HERTZ, "db", "linear", "samples")},
    **dict.fromkeys(("rms", "norm", "normalised", "normalized"), "normalised"),
    **{unit + "ec": unit for unit in PER_SECOND},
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
# A spreadsheet's #DIV/0! or ### is a cell that went wrong, and must not pass for a comment.
_COMMENT = re.compile(r'[ "]*(```|#(?![a-z/0]+[!?][,;|\s"]|n/a|#*"?[,;|\t] *"?-?\d|#+ +-?\d+$))')
_CELL = re.compile(r"'?([+-]?[.,]?\d(?:[\d.,' ]*[\d.,])?(?:e[+-]?\d+)?) ?([a-z]*)", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?!\1)(?:([.,])\d*)?")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    separator: str
    columns: tuple[int, int]  # of the delay and the power
    header: Row
    rows: list[Row]


class LineError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def find_table(data: bytes, max_rows: int) -> Table:
    """The table in a file's bytes. Titles, comments and blank rows fall away."""
    table = _headed_table(_lines(data))
    if len(table.rows) > max_rows:
        raise LineError(table.rows[max_rows].line, f"more than {max_rows} paths")
    _check_widths(table)
    return table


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
            raise LineError(number, "this is not a line of a CSV text file")
    return lines


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.split(r"\s+(?![\s(\[])", line.strip())  # "delay (ns)" is one cell
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _headed_table(lines: list[str]) -> Table:
    """Find the header and the rows below it, or else do without one."""
    filled = [(n, line) for n, line in enumerate(lines, 1) if line.strip(_SEPARATORS + '"')]
    body = [(n, line) for n, line in filled if not _COMMENT.match(line)]
    first = 0  # the first line of the body below the one tried as the header
    for number, line in filled:
        while first < len(body) and body[first][0] <= number:
            first += 1
        for separator in _SEPARATORS:
            header = Row(number, _split(line.lstrip("# "), separator))
            columns = _named_columns(header)
            if columns is None:
                continue
            below = [Row(n, _split(text, separator)) for n, text in body[first : first + 2]]
            units = bool(below) and _holds_units(below[0], columns)
            if units:
                names = zip_longest(header.cells, below.pop(0).cells, fillvalue="")
                header = Row(number, [f"{name} {unit}".strip() for name, unit in names])
            if below and _holds_data(below[0], columns):
                _check_unique(header)
                rows = [Row(n, _split(text, separator)) for n, text in body[first + units :]]
                return Table(separator, columns, header, rows)
    return _headless_table(body)


def _headless_table(body: list[tuple[int, str]]) -> Table:
    """With no header, delays come first and powers second."""
    for index, (number, line) in enumerate(body):
        for separator in _SEPARATORS:
            cells = _split(line, separator)
            if len(cells) > 1 and _CELL.fullmatch(cells[0]):
                # What looks like another row or like other columns' names is no title.
                above = _split(body[index - 1][1], separator) if index else []
                if len(above) == len(cells) or any(map(_CELL.fullmatch, above[:2])):
                    cause = "expected the header delay_ns,power_db, or a delay and a power"
                    raise LineError(body[index - 1][0], cause)
                rows = [Row(n, _split(text, separator)) for n, text in body[index:]]
                return Table(separator, (0, 1), Row(number, ["", ""]), rows)
    raise ValueError("found no paths; expected a line delay_ns,power_db and then one for each path")


def words_of(name: str) -> list[str]:
    return re.findall(r"[a-z]+", name.replace("d b", "db"))


def names_units(name: str) -> bool:
    """Whether this heads a column such as delay_unit, which holds another's unit."""
    return words_of(name)[1:] in (["unit"], ["units"])


def cells_of(table: Table, column: int) -> list[str]:
    """A column's cells, each of them empty if it is missing or says "none" in some way."""
    cells = (row.cells[column] if column < len(row.cells) else "" for row in table.rows)
    return ["" if cell in _EMPTY else cell for cell in cells]


def _matching(header: Row) -> tuple[list[int], list[int]]:
    names = [(i, cell) for i, cell in enumerate(header.cells) if not names_units(cell)]
    delays = [i for i, cell in names if _DELAY_NAME.search(cell)]
    powers = [i for i, cell in names if _POWER_NAME.search(cell)]
    return [i for i in delays if i not in powers], [i for i in powers if i not in delays]


def _named_columns(header: Row) -> tuple[int, int] | None:
    delays, powers = _matching(header)
    return (delays[0], powers[0]) if delays and powers else None


def _check_unique(header: Row) -> None:
    for name, found in zip(("delay", "power"), _matching(header), strict=True):
        if len(found) > 1:
            raise LineError(header.line, f"{len(found)} columns could be the {name}; keep one")


def _holds_units(row: Row, columns: tuple[int, int]) -> bool:
    return all(i < len(row.cells) and row.cells[i].strip("()[]-") in _UNIT_CELLS for i in columns)


def _holds_data(row: Row, columns: tuple[int, int]) -> bool:
    return any(i < len(row.cells) and _CELL.fullmatch(row.cells[i]) for i in columns)


def _check_widths(table: Table) -> None:
    named = max((i + 1 for i, cell in enumerate(table.header.cells) if cell), default=2)
    for row in table.rows:
        if any(row.cells[named:]):
            hint = "; a decimal comma needs semicolons between columns" * (table.separator == ",")
            raise LineError(row.line, f"more than the {named} columns expected{hint}")
        if len(row.cells) <= max(table.columns):
            raise LineError(row.line, "expected a delay and a power")


def _decimal_marks(table: Table, also: int) -> set[str]:
    """The marks that the file is seen to use for decimals; 1,300 alone shows nothing."""
    marks = set()
    for column in {*table.columns, also}:
        for text in cells_of(table, column):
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


def numbers_of(table: Table, column: int, name: str) -> list[tuple[int, float, str]]:
    """Return (line, value, unit) for each row; the unit is empty where the file gives none.

    Only the delay and the power must be in every row. In other columns, a gap is NaN.
    """
    marks, words = _decimal_marks(table, column), words_of(table.header.cells[column])
    units = {_UNITS[word] for word in words if word in _UNITS}
    if len(units) > 1 and "rms" in words:  # "RMS delay (ns)"
        units.discard("normalised")
    if len(units) > 1:
        raise LineError(table.header.line, f"the {name} has more than one unit")
    row_units = [units.pop() if units else ""] * len(table.rows)
    for index, other in enumerate(table.header.cells):
        if names_units(other) and words_of(other)[0] in words:
            row_units = [_UNITS.get(cell, cell) for cell in cells_of(table, index)]
    values = []
    for row, text, unit in zip(table.rows, cells_of(table, column), row_units, strict=True):
        if column not in table.columns and text in ("", "inf", "-inf"):
            values.append((row.line, float(text or "nan"), unit))
            continue
        cell = _CELL.fullmatch(text)
        try:
            if not cell or (cell[2] and cell[2] not in _UNITS):
                raise ValueError("is not a number")
            value = _number(cell[1], marks, table.separator)
        except ValueError as error:
            raise LineError(row.line, f"the {name} {row.cells[column][:40]!r} {error}") from None
        values.append((row.line, value, _UNITS.get(cell[2], unit)))
    return values
