"""GRC's view of the blocks, and the examples: all compile, and they deliver data."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from gnuradio.oulp import blocks, burst, dsp, link, sim
from gnuradio.oulp.blocks._runtime.radio_output import MODES

pytestmark = pytest.mark.heavy

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted(path.stem for path in ROOT.glob("examples/*.grc"))
# The others are run beside the tests of their own blocks.
RUN_HERE = r"(against|paper|live|udp|file|stages(?!_usrp))_\w+"
DEFINITIONS = {
    path.name.split(".")[0]: yaml.safe_load(path.read_text()) for path in ROOT.glob("grc/*.yml")
}


def call(arguments, home, *wrapper):
    settings = {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "QT_QPA_PLATFORM": "offscreen"}
    # GRC's cache and the measurements of FFTW and VOLK lie under HOME, so runs share one.
    environment = os.environ | settings | {"HOME": str(home)}
    return subprocess.run(
        [*wrapper, sys.executable, *map(str, arguments)],
        env=environment,
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
    )


def grcc(paths, folder):
    return call([shutil.which("grcc"), "-o", folder, *paths], folder)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    done = grcc([ROOT / "examples" / f"{name}.grc" for name in EXAMPLES], folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


def test_every_block_has_a_documented_definition_under_oulp():
    names = [name for name in blocks.__all__ if not name.endswith("_in")]  # GRC's defaults
    assert set(DEFINITIONS) == {f"oulp_{name}" for name in [*names, "waveform", "format"]}
    for name, definition in DEFINITIONS.items():
        assert definition["id"] == name
        assert definition["category"].startswith("[OULP]")
        assert definition["documentation"]
        assert definition["asserts"]


@pytest.mark.parametrize("name", sorted(DEFINITIONS))
def test_the_documentation_has_a_paragraph_for_each_parameter_and_side(name):
    definition = DEFINITIONS[name]
    headings = re.findall(r"^([^.:\n]+): ", definition["documentation"], re.MULTILINE)
    explained = {label.removesuffix("s") for heading in headings for label in heading.split(", ")}
    labels = [parameter["label"] for parameter in definition["parameters"]]
    labels += [side.title() for side in ("inputs", "outputs") if side in definition]
    assert [label for label in labels if label.removesuffix("s") not in explained] == []


def test_the_menus_offer_what_the_code_accepts():
    menus = {
        "code": dsp.CODES,
        "constellation": dsp.CONSTELLATIONS,
        "mcs": burst.RATES,
        "mode": MODES,
        "profile": sim.PROFILES,
        "receiver": link.RECEIVERS,
    }
    found = [
        (parameter["id"], set(map(ast.literal_eval, parameter["options"])))
        for definition in DEFINITIONS.values()
        for parameter in definition["parameters"]
        if parameter["id"] in menus
    ]
    assert {name for name, _ in found} == set(menus)
    for name, options in found:
        assert options == set(menus[name])


def test_each_mcs_menu_is_the_modems_table_in_its_order():
    menus = [p for d in DEFINITIONS.values() for p in d["parameters"] if p["id"] == "mcs"]
    assert len(menus) >= 2
    for menu in menus:
        assert tuple(map(ast.literal_eval, menu["options"])) == burst.RATES
        assert tuple(menu["option_labels"]) == burst.RATES


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("antennas: '2'", "antennas: '5'"),
        (
            "id: oulp_purifier\n    parameters: {}",
            "id: oulp_purifier\n    parameters: {waveform: oulp.Waveform(64)}",
        ),
    ],
)
def test_grc_refuses_a_bad_parameter_and_ports_that_do_not_match(compiled, right, wrong):
    text = (ROOT / "examples" / "paper_alamouti.grc").read_text()
    assert right in text
    (compiled / "bad.grc").write_text(text.replace(right, wrong))
    assert "Flowgraph invalid" in grcc([compiled / "bad.grc"], compiled).stdout


def test_every_example_compiles_and_has_a_note(compiled):
    assert len(EXAMPLES) >= 13
    for name in EXAMPLES:
        compile((compiled / f"{name}.py").read_text(), name, "exec")
        text = (ROOT / "examples" / f"{name}.grc").read_text()
        assert "Expect" in text
        assert ("may transmit" in text) == bool(re.search(r"id: (uhd|soapy)_\w+_sink", text))


def test_each_canvas_fits_a_laptops_screen_and_no_block_covers_another(compiled):
    piled = (ROOT / "examples/file_transfer.grc").read_text().replace("[256, 184]", "[8, 184]")
    (compiled / "piled.grc").write_text(piled)
    files = [*(ROOT / "examples" / f"{name}.grc" for name in EXAMPLES), compiled / "piled.grc"]
    done = call([Path(__file__).with_name("canvases.py"), *files], compiled, "xvfb-run", "-a")
    assert done.stdout.splitlines() == ["piled.grc: reader overlaps stream_tx"], done.stderr


@pytest.mark.parametrize("name", [name for name in EXAMPLES if re.fullmatch(RUN_HERE, name)])
def test_the_example_delivers_data(compiled, name):
    runner = "run_stages_example.py" if name.startswith("stages") else "run_example.py"
    done = call([Path(__file__).with_name(runner), compiled, name], compiled)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def test_a_file_crosses_a_flowgraph_whose_blocks_are_at_their_defaults(compiled):
    done = call([Path(__file__).with_name("measure_file_copy.py"), 2_000_123], compiled)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "warn" not in done.stdout + done.stderr
