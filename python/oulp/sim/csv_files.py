"""CSV files that are safe to open in a spreadsheet, and still read after one has saved them."""

from __future__ import annotations

import codecs
import csv
import io
import os
from collections.abc import Iterable, Mapping
from typing import Any

from .._files import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")


def decode(data: bytes) -> str:
    """Return the text of UTF-8, UTF-16, UTF-32 or a Windows code page, with no byte-order mark."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        # Only digits, signs and units matter, and the common code pages agree on those.
        return data.decode("cp1252", errors="replace")


def rows_in(data: bytes) -> list[list[str]]:
    """Return the rows that are not blank. A spreadsheet may have changed the separator."""
    text = decode(data)
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    return [[cell.strip() for cell in line] for line in reader if "".join(line).strip()]


def write_csv(path: str | os.PathLike[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Replace `path` with rows that share their keys. No cell can pass for a formula."""
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        for index, row in enumerate(rows):
            if not index:
                writer.writerow(row)
            writer.writerow(map(_as_text, row.values()))


def _as_text(value: object) -> object:
    if not isinstance(value, str):
        return value
    # A spreadsheet set to another separator would start a new cell at these.
    text = value.translate(str.maketrans(";\t\r\n", "    "))
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def unguarded(cell: str) -> str:
    """A cell without the mark by which `write_csv` kept it from passing for a formula."""
    is_guarded = cell.startswith("'") and cell[1:].lstrip().startswith(_FORMULA_STARTS)
    return cell[is_guarded:]
