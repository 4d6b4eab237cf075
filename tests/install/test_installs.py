"""Each documented install works from another folder, with an empty home and without the source.

Nothing here uses the network: pip takes its packages from .venv/wheels, which
`scripts/setup --test` fills. The builds mirror that script's, in build/setup and with Ninja, so
that ccache has the kernels already and only the bindings are compiled again.
"""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml
from bare_shell import PATH, ROOT, run

pytestmark = [pytest.mark.xdist_group("installs"), pytest.mark.timeout(900)]

WHEELS = ROOT / ".venv" / "wheels"
SYSTEM_PYTHON = Path(sys.executable).resolve()
SOURCE = ("cmake", "examples", "grc", "include", "lib", "python", "scripts")
SOURCE_FILES = ("CMakeLists.txt", "LICENSE", "README.md", "pyproject.toml")
BUILDING = {
    "PIP_CONFIG_FILE": os.devnull,
    "PIP_NO_INDEX": "1",
    "PIP_FIND_LINKS": WHEELS.as_uri(),
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "CMAKE_BUILD_PARALLEL_LEVEL": "2",
}

LIST_BLOCKS = """
import subprocess, sys
from gnuradio.oulp.cli import companion

subprocess.run([sys.executable, "-c", '''
import json
from gnuradio import gr, oulp
from gnuradio.grc.core.platform import Platform

platform = Platform(version=gr.version(), prefs=gr.prefs())
platform.build_library()
ours = {key: block for key, block in platform.blocks.items() if block.category[:1] == ["OULP"]}
print(json.dumps({key: block.loaded_from for key, block in ours.items()}))
'''], env=companion.environment(), check=True)
"""


@dataclass
class Install:
    prefix: Path
    python: Path
    backend: str

    @property
    def oulp(self):
        return self.prefix / "bin" / "oulp"

    def script(self, code, cwd, status=0):
        """Run Python code. A prefix of CMake needs the PYTHONPATH that CMake prints."""
        (packages,) = self.prefix.glob("lib/python3*/site-packages")
        extra = {"PYTHONPATH": str(packages)} if self.python == SYSTEM_PYTHON else {}
        return run(self.python, "-c", code, cwd=cwd, status=status, **extra)


def cached(source):
    """The environment in which a build of `source` shares the checkout's ccache."""
    if not shutil.which("ccache"):
        return BUILDING
    folder = subprocess.check_output(["ccache", "--get-config", "cache_dir"], text=True).strip()
    settings = {"CCACHE_DIR": folder, "CCACHE_BASEDIR": str(source), "CCACHE_NOHASHDIR": "1"}
    return BUILDING | settings | {"CMAKE_CXX_COMPILER_LAUNCHER": "ccache"}


def copy_source(folder):
    source = folder / "source"
    for name in SOURCE:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("*.so", "*.pyc"))
    for name in SOURCE_FILES:
        shutil.copy(ROOT / name, source)
    return source


def pip_install(folder, *what, sees_gnu_radio=True, backend="native", **environment):
    prefix = folder / "the environment"
    options = ["--system-site-packages"] if sees_gnu_radio else []
    run(SYSTEM_PYTHON, "-m", "venv", "--without-pip", *options, prefix, cwd=folder)
    python = prefix / "bin" / "python"
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "install", "--no-compile", *what, cwd=folder, **BUILDING | environment)
    return Install(prefix, python, backend)


@pytest.fixture(scope="module")
def cmake_install(tmp_path_factory):
    """Built with the distribution's pybind11, while the python3 first on PATH is of no use."""
    folder = tmp_path_factory.mktemp("cmake")
    source, prefix = copy_source(folder), folder / "the prefix"
    (folder / "python3").symlink_to(shutil.which("false"))
    environment = cached(source) | {"PATH": f"{folder}:{PATH}"}
    options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", "-DOULP_NATIVE=ON"]
    log = run("cmake", "-B", "build/setup", "-GNinja", *options, cwd=source, **environment)
    assert f"PYTHONPATH={prefix}/lib/python3." in " ".join(log.split())
    run("cmake", "--build", "build/setup", "--target", "install", cwd=source, **environment)
    shutil.rmtree(source)
    return Install(prefix, SYSTEM_PYTHON, "native")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built in isolation, so with PyPI's pybind11."""
    folder = tmp_path_factory.mktemp("wheel")
    source = copy_source(folder)
    build = [sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder, source]
    # scikit-build-core would call the same compiler by another name, which ccache tells apart.
    run(*build, cwd=folder, SKBUILD_BUILD_DIR="build/setup", CXX="c++", **cached(source))
    shutil.rmtree(source)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def wheel_install(tmp_path_factory, wheel):
    return pip_install(tmp_path_factory.mktemp("from-wheel"), wheel)


@pytest.fixture(scope="module")
def git_install(tmp_path_factory):
    """On a machine without a compiler."""
    folder = tmp_path_factory.mktemp("git")
    source = copy_source(folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        run("git", *words, cwd=source)
    install = pip_install(folder, f"git+{source.as_uri()}", backend="numpy", CXX="/no/compiler")
    shutil.rmtree(source)
    return install


@pytest.fixture(scope="module")
def plain_install(tmp_path_factory, wheel):
    return pip_install(tmp_path_factory.mktemp("plain"), wheel, "numpy>=2", sees_gnu_radio=False)


@pytest.fixture(params=["cmake_install", "wheel_install", "git_install"])
def install(request):
    return request.getfixturevalue(request.param)


def test_loopback_carries_a_file(install, tmp_path):
    line = [install.oulp, "loopback", ROOT / "LICENSE", "--out", "copy", "--antennas", "2x2"]
    output = run(*line, "--snr", "35", cwd=tmp_path)
    assert (tmp_path / "copy").read_bytes() == (ROOT / "LICENSE").read_bytes()
    assert output.count("runs on NumPy") == (install.backend == "numpy")


def test_grc_lists_every_block_and_grcc_does_once_registered(install, tmp_path):
    files = list((ROOT / "grc").glob("*.block.yml"))
    listed = json.loads(install.script(LIST_BLOCKS, tmp_path).splitlines()[-1])
    assert set(listed) == {yaml.safe_load(file.read_text("utf-8"))["id"] for file in files}
    assert all(install.prefix in Path(origin).parents for origin in listed.values())
    # Under /usr and /usr/local, GRC finds these by itself.
    assert all(
        (install.prefix / "share/gnuradio/grc/blocks" / file.name).exists() for file in files
    )

    run(install.oulp, "grc", "--register", cwd=tmp_path)
    run("grcc", ROOT / "examples/paper_siso.grc", cwd=tmp_path)
    assert "oulp.transmitter(" in (tmp_path / "paper_siso.py").read_text()


def test_examples_are_installed(install, tmp_path):
    examples = sorted(path.stem for path in (ROOT / "examples").glob("*.grc"))
    assert sorted(run(install.oulp, "grc", "--list", cwd=tmp_path).split()) == examples
    assert (install.prefix / f"share/gnuradio/examples/oulp/{examples[0]}.grc").exists()


@pytest.mark.parametrize("order", ["oulp._native, gnuradio.gr", "gr, gnuradio.oulp._native"])
def test_the_extension_loads_before_and_after_gnu_radio(wheel_install, tmp_path, order):
    code = f"""
import gnuradio.{order}
from gnuradio.oulp import burst, dsp, packet_tx
fmt = burst.Format()
packet_tx(fmt)
print(dsp.BACKEND, burst.Receiver(fmt).process(burst.Transmitter(fmt).modulate(b"hi"))[0].payload)
"""
    assert wheel_install.script(code, tmp_path).endswith("native b'hi'\n")


def test_pip_keeps_gnu_radios_numpy_and_package(wheel, wheel_install):
    assert not list(wheel_install.prefix.glob("lib/python3*/site-packages/numpy"))
    with zipfile.ZipFile(wheel) as archive:
        assert "gnuradio/oulp/__init__.py" in archive.namelist()
        assert "gnuradio/oulp/py.typed" in archive.namelist()
        assert "gnuradio/__init__.py" not in archive.namelist()


def test_without_gnu_radio_the_array_functions_work(plain_install, tmp_path):
    code = """
import numpy as np
from gnuradio.oulp import Waveform, dsp, link
sent = np.random.default_rng(0).choice(dsp.constellation("qam16").points, (20, 64))
samples = link.transmit(sent, Waveform())
found = link.receive(samples, Waveform(), np.ones((1, 1, 1, 1)), 1e-4, receiver="iterative")
print(np.__version__ >= "2", dsp.BACKEND, abs(found.symbols - sent).max() < 0.2)
"""
    assert plain_install.script(code, tmp_path) == "True native True\n"


def test_without_gnu_radio_tx_rx_and_ber_work(plain_install, tmp_path):
    oulp = plain_install.oulp
    run(
        oulp,
        "tx",
        ROOT / "LICENSE",
        "air.sigmf",
        "--antennas",
        "2",
        "--repair",
        "0.25",
        cwd=tmp_path,
    )
    run(oulp.with_name("sigmf_validate"), "air.sigmf", cwd=tmp_path)
    run(oulp, "rx", "air.sigmf", "copy", cwd=tmp_path)
    assert (tmp_path / "copy").read_bytes() == (ROOT / "LICENSE").read_bytes()

    sweep = "--scheme oulp --antennas 1x1 --constellation qpsk --channel awgn --snr 4 --out ber.csv"
    run(oulp, "ber", *sweep.split(), cwd=tmp_path)
    assert len((tmp_path / "ber.csv").read_text().splitlines()) == 2


def test_without_gnu_radio_all_that_needs_it_says_so(plain_install, tmp_path):
    asked = plain_install.script("from gnuradio import oulp; oulp.packet_tx", tmp_path, status=1)
    assert "needs GNU Radio 3.10" in asked
    for words in (["loopback", ROOT / "LICENSE"], ["grc"]):
        message = run(plain_install.oulp, *words, cwd=tmp_path, status=2)
        assert "needs GNU Radio 3.10" in message
        assert message.count("\n") == 1
    assert "--system-site-packages" in run(plain_install.oulp, "doctor", cwd=tmp_path, status=1)
    assert "loopback" in run(plain_install.oulp, "--help", cwd=tmp_path)
