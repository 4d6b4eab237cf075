"""The packet blocks and the radios' examples, through GNU Radio's real Soapy sink and source.

Behind those is `soapy_radio.cpp`. The checks are in `soapy_scenes.py`, which runs in a process
where SoapySDR finds no other driver.
"""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.oulp import burst

pytestmark = pytest.mark.heavy

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
PAIRS = [
    "hackrf_tx:hackrf_rx",
    "pluto_tx:pluto_rx",
    "lime_tx:lime_rx",
    "pluto_tx:rtlsdr_rx",
    "soapy_tx:soapy_rx",
]


def run(command, environment=None):
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=250, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soapy")
    for name in ("modules", "empty"):
        (folder / name).mkdir()
    flags = shlex.split(run(["pkg-config", "--cflags", "--libs", "SoapySDR"]))
    compiler = [*filter(None, [shutil.which("ccache")]), "c++", "-std=c++17", "-O1", "-fPIC"]
    run([*compiler, *flags, "-w", "-c", HERE / "soapy_radio.cpp", "-o", folder / "radio.o"])
    run(["c++", "-shared", folder / "radio.o", "-o", folder / "modules" / "radio.so", *flags])
    return folder


def environment(folder):
    return os.environ | {
        "SOAPY_SDR_ROOT": str(folder / "empty"),
        "SOAPY_SDR_PLUGIN_PATH": str(folder / "modules"),
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "QT_QPA_PLATFORM": "offscreen",
        "HOME": str(folder),
        # GNU Radio's Soapy sink never initialises its count of a burst's samples, and by chance
        # drops its first tagged bursts. This has glibc hand out memory that is zero.
        "GLIBC_TUNABLES": "glibc.malloc.perturb=255:glibc.malloc.tcache_count=0",
    }


def scene(folder, *words, module="radio.so"):
    command = [sys.executable, HERE / "soapy_scenes.py", folder / "modules" / module, *words]
    return run(command, environment(folder))


def test_no_device_is_made_unless_our_module_is_the_only_one(folder):
    with pytest.raises(AssertionError, match="would load other modules"):
        scene(folder, "refusals", module="another.so")


def test_the_module_refuses_what_the_real_drivers_mistreat(folder):
    scene(folder, "refusals")


def test_a_continuous_stream_crosses_two_hackrfs_40_ppm_apart_at_2450_mhz(folder):
    scene(folder, "continuous", "2.45e9")


@pytest.mark.parametrize("driver", ["lime", "hackrf"])
def test_tagged_bursts_arrive_but_for_the_one_that_an_overflow_cuts(folder, driver):
    output = scene(folder, "overflow", driver)
    assert ("sO" in output, "tG" in output, "tP" in output) == (True, False, False)
    assert output.count(f"burst of {burst.Format(oversampling=2).burst_samples(600)}\n") == 6


def test_the_link_outlives_a_stalled_computer(folder):
    assert "sO" in scene(folder, "stall")


def test_every_soapy_example_carries_packets_with_settings_that_its_radio_accepts(folder):
    paths = [path for path in ROOT.glob("examples/*.grc") if "id: soapy_" in path.read_text()]
    assert {path.stem for path in paths} == {name for pair in PAIRS for name in pair.split(":")}
    run([sys.executable, shutil.which("grcc"), "-o", folder, *paths], environment(folder))
    output = scene(folder, "examples", folder, *PAIRS)
    assert "Traceback" not in output
    assert "out of range" not in output
