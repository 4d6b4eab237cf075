"""The text of a table, in whichever encoding an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs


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
