"""Writes docs/reference.md from the block definitions in grc/.

    .venv/bin/python scripts/reference.py

A definition's `documentation` has one paragraph a line. One that starts with the labels of
parameters and a colon, as in "Delay, Carrier Offset: ...", goes into those parameters' rows.
"""

from __future__ import annotations

import inspect
import pydoc
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "reference.md"
INTRODUCTION = """\
<!-- scripts/reference.py writes this page from grc/*.yml. Edit those, and run it again. -->

# Block reference

This page lists every block's parameters, ports and tags, with the text that GNU Radio Companion
(GRC) shows on the block's Documentation tab. [Blocks](blocks.md) helps you choose among them.

The defaults are those of GRC. One such as `oulp.format_in(locals())` finds its value on the canvas,
so that blocks agree without being told. In Python, `help()` on a block gives its own defaults.
"""
# What a newcomer needs first. Any other category follows these.
FIRST_CATEGORIES = ("Send and Receive", "Simulate and Measure")
MOST_CHOICES = 12
# Where the manual lists the choices of the parameters that have more.
LISTED_IN = {"MCS": "[the modem](modem.md)", "Profile": "[the channels](simulation.md#channels)"}

Definition = dict[str, Any]


def definitions() -> list[Definition]:
    """Return the blocks in the order of the page."""

    def place(block: Definition) -> tuple[int, str, str]:
        order = [*FIRST_CATEGORIES, category(block)]
        return order.index(category(block)), category(block), block["label"]

    files = (ROOT / "grc").glob("*.block.yml")
    return sorted((yaml.safe_load(file.read_text("utf-8")) for file in files), key=place)


def category(block: Definition) -> str:
    return block["category"].removeprefix("[OULP]/").replace("/", ": ")


def python_call(block: Definition) -> tuple[str, dict[str, str]]:
    """Return what the block calls, and the name there of each parameter that it passes."""
    template = block["templates"].get("make") or block["templates"]["var_make"]
    function, _, arguments = template[template.index("oulp.") :].partition("(")
    passed = re.findall(r"(?:(\w+)=)?\$\{(\w+)\}", arguments)
    target: Any = pydoc.locate(f"gnuradio.{function}")
    parameters = inspect.signature(target).parameters.values()
    by_position = (each.name for each in parameters if each.kind is not each.KEYWORD_ONLY)
    names = {name: keyword or next(by_position, "") for keyword, name in passed}
    return function, {name: argument for name, argument in names.items() if argument}


def link(block: Definition) -> str:
    return f"[{block['label']}](#{block['label'].lower().replace(' ', '-')})"


def escaped(text: str) -> str:
    return re.sub(r"([*\[\]|<])", r"\\\1", text)


def expression(value: object) -> str:
    return f"`{str(value).removeprefix('${').removesuffix('}').strip()}`"


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def split_documentation(block: Definition) -> tuple[list[str], dict[str, str], list[str]]:
    """Return the opening paragraphs, each parameter's meaning by label, and the rest."""
    labels = {parameter["label"] for parameter in block.get("parameters", [])}
    opening: list[str] = []
    meanings: dict[str, str] = {}
    rest: list[str] = []
    for paragraph in filter(None, map(escaped, block["documentation"].splitlines())):
        head, _, text = paragraph.partition(": ")
        named = head.split(", ")
        if text and labels.issuperset(named):
            meanings[named[0]] = text[0].upper() + text[1:] if text.split()[0].isalpha() else text
            meanings.update(dict.fromkeys(named[1:], f"See {named[0]}."))
        elif re.fullmatch("Inputs?|Outputs?|Metadata|Tags", head):
            rest.append(f"**{head}:** {text}")
        else:
            (rest if meanings or rest else opening).append(paragraph)
    return opening, meanings, rest


def choices(parameter: Definition) -> str:
    options = [str(option) for option in parameter.get("options", [])]
    if len(options) > MOST_CHOICES:
        return f"Choices: see {LISTED_IN[parameter['label']]}."
    shown = []
    for option, label in zip(options, parameter.get("option_labels", options), strict=True):
        alike = re.sub(r"\W", "", option).lower() == re.sub(r"\W", "", str(label)).lower()
        shown.append(f"`{option}`" if alike else f"{label} (`{option}`)")
    return f"Choices: {', '.join(shown)}." if shown else ""


def parameter_rows(
    block: Definition, meanings: dict[str, str], explained: dict[str, Definition]
) -> Iterator[list[str]]:
    """`explained` holds the block that first gave each long meaning, for the others to point to."""
    _, names = python_call(block)
    for parameter in block.get("parameters", []):
        meaning = f"{meanings.get(parameter['label'], '')} {choices(parameter)}"
        if len(meaning) > 80 and (first := explained.setdefault(meaning, block)) is not block:
            meaning = f"As in {link(first)}."
        name = f"`{names[parameter['id']]}`" if parameter["id"] in names else ""
        yield [parameter["label"], name, expression(parameter["default"]), meaning.strip()]


def port_rows(block: Definition) -> Iterator[list[str]]:
    for side in ("inputs", "outputs"):
        for port in block.get(side, []):
            kind = port.get("dtype", "message")
            if "vlen" in port:
                kind += f" vector of {expression(port['vlen'])}"
            count = expression(port["multiplicity"]) if "multiplicity" in port else "1"
            if port.get("optional"):
                count += ", optional"
            if "hide" in port:
                count += f", absent if {expression(port['hide'])}"
            yield [f"`{port.get('label') or port['id']}`", side[:-1], kind, count]


def section(block: Definition, explained: dict[str, Definition]) -> Iterator[str]:
    opening, meanings, rest = split_documentation(block)
    yield f"### {block['label']}"
    yield from opening
    yield f"Its id in GRC is `{block['id']}`, and in Python it is `{python_call(block)[0]}`."
    if rows := list(parameter_rows(block, meanings, explained)):
        yield table(["Parameter", "In Python", "Default", "Meaning"], rows)
    if rows := list(port_rows(block)):
        yield table(["Port", "Side", "Type", "Count"], rows)
    yield from rest


def page() -> str:
    """Return the text of docs/reference.md."""
    groups = {name: list(blocks) for name, blocks in groupby(definitions(), category)}
    contents = [[name, ", ".join(map(link, blocks))] for name, blocks in groups.items()]
    parts = [INTRODUCTION.strip(), table(["Group in GRC", "Blocks"], contents)]
    explained: dict[str, Definition] = {}
    for name, blocks in groups.items():
        parts.append(f"## {name}")
        for block in blocks:
            parts += section(block, explained)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
