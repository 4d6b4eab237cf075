"""Every build of the kernels that this CPU can run, as the fixture `extension`."""

import importlib
import os
import sys

import pytest


def _load(name):
    # scripts/check-native points this at a build with the sanitizers.
    if folder := os.environ.get("OULP_TEST_EXTENSIONS"):
        if folder not in sys.path:
            sys.path.append(folder)
        return importlib.import_module(name)
    if os.environ.get("OULP_BACKEND") == "native":
        return importlib.import_module(f"gnuradio.oulp.{name}")
    return pytest.importorskip(f"gnuradio.oulp.{name}", reason="the C++ kernels are not built")


@pytest.fixture(params=["_native", "_native_avx2"])
def extension(request):
    if request.param == "_native_avx2" and not _load("_native").use_avx2():
        pytest.skip("this CPU has no AVX2")
    return _load(request.param)
