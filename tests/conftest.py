"""Keeps the tests off the screen and on one thread each, and picks the build of the kernels."""

import importlib
import os

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# scripts/check-native points this at a build with the sanitizers.
if folder := os.environ.get("OULP_TEST_EXTENSIONS"):
    importlib.import_module("gnuradio.oulp").__path__.insert(0, folder)
