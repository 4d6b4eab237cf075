"""The examples that put the paper's stages on the air deliver data, the USRP's against mocks."""

from pathlib import Path

import pytest
from test_grc import ROOT, call, grcc

EXAMPLES = sorted(ROOT.glob("examples/stages_*.grc"))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    done = grcc(EXAMPLES, folder)
    assert len(EXAMPLES) == 4
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


@pytest.mark.parametrize("name", [path.stem for path in EXAMPLES])
def test_the_example_delivers_data(compiled, name):
    done = call([Path(__file__).with_name("run_stages_example.py"), compiled, name], compiled)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
