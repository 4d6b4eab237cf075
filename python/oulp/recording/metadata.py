"""SigMF metadata: the fields that we read, and the document that we write.

Our extension, `oulp`, has one field: `oulp:format` in `global`, from `burst.Format.to_dict`.
The sigmf package is imported on use, so that raw files work without it.
"""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from .. import __version__, burst
from .._checks import real_number, whole_number
from .names import MAX_CHANNELS
from .sample_types import SampleType

EXTENSION = {"name": "oulp", "version": "1.0.0", "optional": True}
MAX_HEAD_BYTES = 16 << 20
MAX_HERTZ = 1e12
_MAX_INDEX = 2**63 - 1


@dataclass(frozen=True)
class Description:
    """What it takes to read a dataset.

    `headers` lists (sample index, bytes to skip before that sample). These, `trailing_bytes` and
    `dataset`, the data's file name, are for datasets in another program's container.
    """

    sample_type: SampleType
    channels: int = 1
    sample_rate: float | None = None
    format: burst.Format | None = None
    sha512: str | None = None
    dataset: str | None = None
    headers: tuple[tuple[int, int], ...] = ()
    trailing_bytes: int = 0


def parse(data: bytes, name: str) -> Description:
    """Read the start of a .sigmf-meta file. A fault in a field that we do not use only warns."""
    try:
        head = _members(data, ("global", "captures"))
        fields, captures = head.get("global"), head.get("captures", [])
        if not isinstance(fields, dict):
            raise ValueError('it has no "global" object')
        description = _describe(fields, captures)
        fault = _schema_fault({"global": fields, "captures": captures, "annotations": []})
    except ValueError as error:
        raise ValueError(f"{name}: {error!s:.300}") from None
    if fault:
        warnings.warn(f"{name} is not quite valid SigMF: {fault:.200}", stacklevel=2)
    return description


def parse_collection(data: bytes, name: str) -> list[str]:
    """Return the names of the recordings in a .sigmf-collection file, one per antenna."""
    try:
        streams = _members(data, ("collection",))["collection"]["core:streams"]
        if not isinstance(streams, list) or not 1 <= len(streams) <= MAX_CHANNELS:
            raise ValueError(f"core:streams must list 1 to {MAX_CHANNELS} recordings")
        # Before SigMF 1.2 a stream could be the pair [name, hash].
        return [_file_name(s[0] if isinstance(s, list) else s["name"]) for s in streams]
    except (LookupError, TypeError):
        raise ValueError(f"{name}: it has no core:streams that name recordings") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error!s:.300}") from None


def compose(
    description: Description, frequency: float | None, annotations: Iterable[str]
) -> Iterator[str]:
    """Yield a .sigmf-meta file in pieces. Each of `annotations` is one JSON object."""
    import sigmf

    fields = {
        "core:datatype": description.sample_type.sigmf_name,
        "core:num_channels": description.channels,
        "core:sample_rate": description.sample_rate,
        "core:sha512": description.sha512,
        "core:recorder": f"gr-oulp {__version__}",
    }
    if description.format is not None:
        fields |= {"core:extensions": [EXTENSION], "oulp:format": description.format.to_dict()}
    document = sigmf.SigMFFile(global_info={k: v for k, v in fields.items() if v is not None})
    document.add_capture(0, None if frequency is None else {"core:frequency": frequency})
    document.validate()

    # The package would hold every annotation in memory, and sort them all at each addition.
    yield "{\n"
    for key, value in (
        ("global", document.get_global_info()),
        ("captures", document.get_captures()),
    ):
        yield f'"{key}": {json.dumps(value, indent=2)},\n'
    yield '"annotations": ['
    for index, annotation in enumerate(annotations):
        yield f"{',' if index else ''}\n  {annotation.strip()}"
    yield "\n]\n}\n"


def _members(data: bytes, wanted: tuple[str, ...]) -> dict[str, Any]:
    """Parse a JSON object only until the `wanted` members are in: annotations can be gigabytes."""
    text = data.decode(json.detect_encoding(data), errors="replace")
    decoder = json.JSONDecoder(parse_int=_number, parse_float=_number)

    def expect(marks: str, position: int) -> tuple[str, int]:
        match = re.compile(rf"\s*([{marks}])\s*").match(text, position)
        if not match:
            raise json.JSONDecodeError(f"Expecting {' or '.join(marks)}", text, position)
        return match[1], match.end()

    found: dict[str, Any] = {}
    try:
        mark, position = expect("{", 0)
        while mark != "}" and len(found) < len(wanted) and not text.startswith("}", position):
            key, position = decoder.raw_decode(text, position)
            value, position = decoder.raw_decode(text, expect(":", position)[1])
            if key in wanted:
                found[key] = value
            mark, position = expect(",}", position)
    except json.JSONDecodeError as error:
        if len(data) >= MAX_HEAD_BYTES:
            limit = f"{MAX_HEAD_BYTES >> 20} MiB"
            raise ValueError(f"{' and '.join(wanted)} must lie in the first {limit}") from None
        raise ValueError(f"line {error.lineno} is not JSON: {error.msg}") from None
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None
    return found


def _number(text: str) -> float:
    """JSON has one kind of number, so 2.0 is the count 2. What no count can be stays a float."""
    value = float(text)
    if not value.is_integer() or abs(value) > 2 * _MAX_INDEX:
        return value
    return int(text) if text.lstrip("-").isdigit() else int(value)


def _describe(fields: dict[str, Any], captures: object) -> Description:
    rate, sha512, dataset = (fields.get(f"core:{k}") for k in ("sample_rate", "sha512", "dataset"))
    return Description(
        sample_type=SampleType.named(fields.get("core:datatype")),
        channels=_count(fields, "core:num_channels", 1, MAX_CHANNELS),
        # Some recorders write 0 for a rate that they do not know.
        sample_rate=real_number("core:sample_rate", rate, 0, MAX_HERTZ) if rate else None,
        format=_format(fields),
        sha512=sha512.lower() if isinstance(sha512, str) else None,
        dataset=_file_name(dataset) if dataset else None,
        headers=_headers(captures, _count(fields, "core:offset")),
        trailing_bytes=_count(fields, "core:trailing_bytes"),
    )


def _count(fields: dict[str, Any], key: str, least: int = 0, most: int = _MAX_INDEX) -> int:
    return whole_number(key, fields.get(key, least), least, most)


def _file_name(name: object) -> str:
    if not isinstance(name, str) or name in ("", ".", "..") or re.search(r"[/\\\x00-\x1f]", name):
        raise ValueError(f"{name!r:.80} must be the name of a file in the same folder")
    return name


def _headers(captures: object, first_index: int) -> tuple[tuple[int, int], ...]:
    if not isinstance(captures, list) or not all(isinstance(item, dict) for item in captures):
        raise ValueError("captures must be a list of objects")
    headers = sorted(
        (_count(capture, "core:sample_start"), size)
        for capture in captures
        if (size := _count(capture, "core:header_bytes"))
    )
    # Indices should include core:offset, but may be found counting from the file's start.
    origin = first_index if headers and headers[0][0] >= first_index else 0
    return tuple((start - origin, size) for start, size in headers)


def _format(fields: dict[str, Any]) -> burst.Format | None:
    if "oulp:format" not in fields:
        return None
    extensions = fields.get("core:extensions")
    for extension in extensions if isinstance(extensions, list) else []:
        is_ours = isinstance(extension, dict) and extension.get("name") == EXTENSION["name"]
        if is_ours and not str(version := extension.get("version")).startswith("1."):
            raise ValueError(f"version {version!r:.20} of the oulp fields needs a newer gr-oulp")
    try:
        return burst.Format.from_dict(fields["oulp:format"])
    except ValueError as error:
        raise ValueError(f"oulp:format: {error}") from None


def _schema_fault(document: dict[str, Any]) -> str | None:
    import jsonschema
    import sigmf.validate

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # other programs' undeclared extensions
            # The validator is slow, and one capture shows how a recorder writes them.
            sigmf.validate.validate({**document, "captures": document["captures"][:1]})
    except jsonschema.ValidationError as error:
        return str(error.message)
    return None
