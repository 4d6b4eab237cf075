"""What CMake and scripts/setup decide on stand-ins for other systems, with no network."""

import hashlib
import json
import re
import shutil
import sys
import tarfile
from pathlib import Path

import pytest
import yaml
from bare_shell import PATH, ROOT, run
from gnuradio.oulp import __version__

SYSTEM_PYTHON = Path(sys.executable).resolve()


def configure(folder, *options, status=0, **environment):
    command = ["cmake", "-S", ROOT, "-B", "build", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", *options]
    return " ".join(run(*command, cwd=folder, status=status, **environment).split())


def xsimd_headers(folder, major):
    header = folder / "include/xsimd/config/xsimd_config.hpp"
    header.parent.mkdir(parents=True)
    header.write_text(f"#define XSIMD_VERSION_MAJOR {major}\n#define XSIMD_VERSION_MINOR 6\n")
    return folder


def test_an_old_xsimd_is_replaced_by_the_pinned_archive_alone(tmp_path):
    old = f"-DCMAKE_PREFIX_PATH={xsimd_headers(tmp_path / 'system', 7)}"
    archive = tmp_path / "xsimd.tar.gz"
    url = {"OULP_XSIMD_URL": archive.as_uri()}
    offline = configure(tmp_path, old, **url)
    assert "will run on NumPy" in offline
    assert "apt install libxsimd-dev" in offline

    with tarfile.open(archive, "w:gz") as packed:
        packed.add(xsimd_headers(tmp_path / "release", 14), "xsimd-14")
    assert "its SHA-256 is not" in configure(tmp_path, "-DOULP_NATIVE=ON", status=1, **url)

    digest = hashlib.sha256(archive.read_bytes()).hexdigest()
    configure(tmp_path, f"-DOULP_XSIMD_SHA256={digest}", **url)
    (fetched,) = tmp_path.glob("build/xsimd-*/include")
    commands = json.loads((tmp_path / "build/compile_commands.json").read_text())
    assert any(f"-isystem {fetched}" in entry["command"] for entry in commands)


@pytest.fixture
def conda(tmp_path):
    """An environment with GNU Radio that bears conda's mark."""
    prefix = tmp_path / "conda"
    run(
        SYSTEM_PYTHON, "-m", "venv", "--without-pip", "--system-site-packages", prefix, cwd=tmp_path
    )
    (prefix / "conda-meta").mkdir()
    return prefix


def test_on_conda_cmake_installs_there_and_speaks_its_terms(conda, tmp_path):
    log = configure(tmp_path, CONDA_PREFIX=str(conda), CXX="/no/compiler")
    assert "conda install -c conda-forge cxx-compiler" in log
    # Checked first, so that a failure installs nothing into /usr/local.
    assert f"INSTALL_PREFIX:PATH={conda}\n" in (tmp_path / "build/CMakeCache.txt").read_text()
    run("make", "-C", "build", "install", cwd=tmp_path)
    code = "from gnuradio import oulp; print(oulp.__file__)"
    assert run(conda / "bin/python", "-c", code, cwd=tmp_path).startswith(str(conda))


def test_setup_asks_conda_for_gnu_radio_and_leaves_apt_alone(tmp_path):
    scripts = tmp_path / "scripts"
    scripts.mkdir()
    shutil.copy(ROOT / "scripts/setup", scripts)
    for name in ("find-python", "apt-get", "sudo"):
        (scripts / name).symlink_to(shutil.which("false"))
    active = {"CONDA_PREFIX": str(tmp_path), "CONDA_DEFAULT_ENV": "radio"}
    log = run(scripts / "setup", cwd=tmp_path, status=1, PATH=f"{scripts}:{PATH}", **active)
    assert re.search("conda install -c conda-forge .*gnuradio", log)
    assert "installing" not in log


@pytest.mark.parametrize(("api", "status"), [("9", 1), ("10", 0), ("11", 0), ("12", 1)])
def test_the_interpreter_must_have_gnu_radio_3_10_or_3_11(tmp_path, api, status):
    (tmp_path / "gnuradio").mkdir()
    (tmp_path / "gnuradio/__init__.py").touch()
    versions = f"major_version, api_version = lambda: '3', lambda: '{api}'"
    (tmp_path / "gnuradio/gr.py").write_text(versions)
    run(ROOT / "scripts/find-python", cwd=tmp_path, status=status, PYTHONPATH=str(tmp_path))


def test_every_file_gives_the_same_version():
    def read(name):
        return yaml.safe_load((ROOT / name).read_text("utf-8"))

    described = (
        read("MANIFEST.yml"),
        read("CITATION.cff"),
        read(".conda/recipe/recipe.yaml")["package"],
    )
    assert {description["version"] for description in described} == {__version__}


def test_cmake_refuses_to_go_without_kernels_that_were_asked_for(tmp_path):
    log = configure(tmp_path, "-DOULP_NATIVE=ON", status=1, CXX="/no/compiler")
    assert "need a C++17 compiler" in log


def test_make_uninstall_leaves_no_file(tmp_path):
    prefix = tmp_path / "prefix"
    options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", "-DOULP_NATIVE=OFF"]
    configure(tmp_path, *options)
    run("make", "-C", "build", "install", cwd=tmp_path)
    assert run(prefix / "bin/oulp", "--version", cwd=tmp_path).startswith("gr-oulp ")
    run("make", "-C", "build", "uninstall", cwd=tmp_path)
    assert [path for path in prefix.rglob("*") if path.is_file()] == []
