"""The manual's samples run, its commands parse, its links work, and its figures are fresh."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest
from gnuradio.oulp.cli.main import COMMANDS, build_parser
from gnuradio.oulp.sim import stored
from gnuradio.oulp.sim.paper import curves
from gnuradio.oulp.sim.paper.effort import Effort

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
REFERENCE = runpy.run_path(str(ROOT / "scripts/reference.py"))


def blocks(page, *languages):
    return [code for kind, code in FENCE.findall(page.read_text("utf-8")) if kind in languages]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(page):
    for code in blocks(page, "", "sh", "bash", "console"):
        pattern = rf"(?:^|[|$] )\s*(?:\S*/)?oulp ((?:{'|'.join(COMMANDS)})\b[^|>&\n]*)"
        for words in re.findall(pattern, code.replace("\\\n", " "), re.MULTILINE):
            yield shlex.split(words, comments=True)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@each([page for page in PAGES if blocks(page, "python")])
def test_python_samples_run(page, tmp_path):
    script = tmp_path / "samples.py"
    script.write_text("\n".join(blocks(page, "python")), "utf-8")
    result = subprocess.run(
        [sys.executable, script],
        cwd=tmp_path,
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert result.returncode == 0, result.stderr


@each([page for page in PAGES if any(commands(page))])
def test_commands_have_options_that_exist(page):
    parser = build_parser()
    for words in commands(page):
        if "--help" not in words:
            assert parser.parse_args(words).command == words[0]


@each(PAGES)
def test_links_lead_somewhere(page):
    text = re.sub(r"`[^`\n]*`", "code", prose(page))
    for link in re.findall(r'(?:\]\(|src=")(?!\w+:)([^)"\s]+)', text):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor and target.suffix == ".md":
            assert anchor in anchors(target), link


def test_a_newcomer_gets_from_a_function_to_a_figure_in_under_30_lines():
    first = blocks(ROOT / "docs/ideas.md", "python")[0]
    assert "sim.plot(" in first
    assert len(first.splitlines()) < 30


def test_the_tutorial_compares_the_files_that_its_steps_name():
    page = ROOT / "docs/tutorial.md"
    (files,) = re.findall(r"^cmp (\S+) (\S+)$", page.read_text("utf-8"), re.MULTILINE)
    assert all(f"File to `{name}`" in prose(page) for name in files)


def test_the_readme_links_to_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_the_reference_is_what_the_block_definitions_give():
    fresh = REFERENCE["PAGE"].read_text("utf-8") == REFERENCE["page"]()
    assert fresh, "run: .venv/bin/python scripts/reference.py"


@pytest.mark.parametrize("name", curves.SWEEPS)
def test_the_published_sweeps_are_those_of_todays_receivers(name):
    scenarios = list(curves.SWEEPS[name].scenarios(Effort(quick=False, seed=0)))
    found, _ = stored.read_finished(ROOT / f"docs/results/{name}.csv", scenarios)
    assert len(found) == len(set(scenarios)), f"run: oulp paper docs/results --only {name}"
