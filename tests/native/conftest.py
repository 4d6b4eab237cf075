"""Every build of the kernels that this CPU can run, as the fixture `extension`."""

import importlib
import os

import pytest


def _load(name):
    if os.environ.get("OULP_BACKEND") == "native" or os.environ.get("OULP_TEST_EXTENSIONS"):
        return importlib.import_module(f"gnuradio.oulp.{name}")
    return pytest.importorskip(f"gnuradio.oulp.{name}", reason="the C++ kernels are not built")


@pytest.fixture(params=["_native", "_native_avx2"])
def extension(request):
    if request.param == "_native_avx2" and not _load("_native").use_avx2():
        pytest.skip("this CPU has no AVX2")
    return _load(request.param)
