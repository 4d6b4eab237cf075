"""Reads a sweep's file back into points: to resume it, or without the code that measured them."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from itertools import combinations, dropwhile, zip_longest
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from .csv_files import rows_in, unguarded
from .points import FORMAT_VERSION, MAX_POINTS, RESULT_COLUMNS, Point, key_of
from .profiles import PROFILES
from .scenario import Scenario

MAX_FILE_BYTES = 1000 * MAX_POINTS
_FIELDS = tuple(field.name for field in fields(Scenario))
_TEXT = (
    *("scheme", "receiver", "code", "constellation", "prototype", "channel", "mcs", "mobility"),
    *("correlation", "eliminator", "purifier", "detector", "estimator", "label", "key"),
)
_COUNTS = ("bits", "errors", "draws", "subchannels", "tx_antennas", "rx_antennas")
_NUMBERS = ("snr_db", "ebn0_db", "ber", "ci_low", "ci_high", "sample_rate", "format_version")
# The file has these whether the scenario gave them or they followed from the rest.
_FILLED_IN = ("doppler_hz", "pilot_spacing", "prefix", "delay_spread", "mobility")


class StoredScenario(SimpleNamespace):
    """The fields of a scenario that cannot be built again, with names in place of its code."""

    def __repr__(self) -> str:
        shown = ", ".join(f"{k}={getattr(self, k)!r}" for k in ("scheme", "snr_db", "label"))
        return f"StoredScenario({shown}, ...)"


class StoredPoint(Point):
    """A point that is known only by its row."""

    def __init__(self, row: dict[str, Any]) -> None:
        scenario: Any = StoredScenario(**{name: row.get(name) for name in _FIELDS})
        super().__init__(scenario, row["draws"], row["errors"], row["ci_low"], row["ci_high"])
        vars(self)["row"] = row

    def __hash__(self) -> int:
        return hash(self.row["key"])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StoredPoint) and self.row == other.row

    @property
    def bits(self) -> int:
        return int(self.row["bits"])

    @property
    def goodput_bps(self) -> float | None:
        goodput: float | None = self.row["goodput_bps"]
        return goodput


def load(path: str | os.PathLike[str]) -> list[Point]:
    """Return the points in a sweep's CSV file. It runs no code and reads no other file.

    A point's `scenario` is a `Scenario` if the file alone fixes it. One with code or a channel of
    your own, or from a receiver that has since changed, has only the fields' values.
    """
    try:
        table = _read_table(Path(path))
    except csv.Error as error:
        raise ValueError(f"{path} is not a sweep's file: {error}") from None
    below_title = dropwhile(lambda line: "scheme" not in map(str.lower, line), table)
    header, *lines = list(below_title) or [[]]
    header = [name.lower() for name in header]
    needed = *RESULT_COLUMNS, *_COUNTS, *_NUMBERS, *_TEXT[:7], "coherence_time"
    if missing := [name for name in needed if name not in header]:
        raise ValueError(f"{path} is not a sweep's file: it has no column {missing[0]}")
    points: list[Point] = []
    try:
        points.extend(_point(_row(header, line)) for line in lines)
    except ValueError as error:
        raise ValueError(f"{path}, point {len(points) + 1}: {error}") from None
    return points


def read_finished(path: Path, scenarios: Iterable[Scenario]) -> tuple[dict[Scenario, Point], bool]:
    """Return the points of `scenarios` that the file holds, and whether it holds anything else."""
    if not path.is_file():
        return {}, False
    try:
        header, *lines = _read_table(path) or [[]]
    except csv.Error:
        return {}, True
    rows = (dict(zip(header, line, strict=False)) for line in lines)
    by_key = {row.get("key"): row for row in rows}
    found = {}
    for scenario in scenarios:
        if (row := by_key.get(key_of(scenario))) and (point := _resumed(scenario, row)):
            found[scenario] = point
    ours = next(iter(found.values())).row if found else {}
    columns = zip_longest(header, *lines, fillvalue="")
    return found, len(lines) > len(found) or any(any(c) and c[0] not in ours for c in columns)


def _read_table(path: Path) -> list[list[str]]:
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"{path} is too large to be a sweep's file; remove it or name another")
    return rows_in(data)


def _resumed(scenario: Scenario, row: Mapping[str, str]) -> Point | None:
    try:
        low, high = (float(row[name].replace(",", ".")) for name in ("ci_low", "ci_high"))
        point = Point(scenario, int(row["draws"]), int(row["errors"]), low, high)
        readable = int(row["format_version"]) == FORMAT_VERSION
    except (KeyError, ValueError):
        return None
    sound = 0 < point.draws <= scenario.max_draws and 0 <= point.errors <= point.bits
    return point if readable and sound and 0 <= low <= point.ber <= high <= 1 else None


def _row(header: list[str], line: list[str]) -> dict[str, Any]:
    if any(header[len(line) :]):
        raise ValueError("the line is cut short")
    cells = dict(zip(header, line, strict=False))
    row = {k: _value(k, cell) for k, cell in cells.items() if k in _FIELDS or k in RESULT_COLUMNS}
    for name in *_COUNTS, *_NUMBERS:
        if not isinstance(row[name], int if name in _COUNTS else int | float):
            raise ValueError(f"{name} must be a number; got {cells[name][:40]!r}")
    if row["format_version"] != FORMAT_VERSION:
        raise ValueError(f"its format_version, {row['format_version']}, needs a later gr-oulp")
    errors, bits, ber = row["errors"], row["bits"], row["ber"]
    # A spreadsheet may have rounded the rate, or grouped a count's digits as in 1.000.
    if not (
        0 <= errors <= bits > 0 and math.isclose(errors / bits, ber, rel_tol=0.1, abs_tol=1e-9)
    ):
        raise ValueError(f"{errors} errors in {bits} bits are not a rate of {ber}")
    return row


def _value(name: str, cell: str) -> Any:
    if name not in _TEXT:
        with suppress(ValueError):
            return int(cell)
        with suppress(ValueError):
            if math.isfinite(number := float(cell.replace(",", "."))):
                return int(number) if name in _COUNTS and number.is_integer() else number
    return unguarded(cell) or None


def _point(row: dict[str, Any]) -> Point:
    given = {name: row[name] for name in _FIELDS if row.get(name) is not None}
    filled = [name for name in _FILLED_IN if name in given]
    choices = (kept for count in range(len(filled) + 1) for kept in combinations(filled, count))
    for kept in choices if row["channel"] in PROFILES else ():
        settings = {k: value for k, value in given.items() if k in kept or k not in filled}
        with suppress(ValueError):
            if "correlation" in settings:
                pair = settings["correlation"].replace(",", ".").split()
                settings["correlation"] = tuple(map(float, pair))
            if key_of(scenario := Scenario(**settings)) == row["key"]:
                return Point(scenario, row["draws"], row["errors"], row["ci_low"], row["ci_high"])
    return StoredPoint(row)
