"""What the tests of `oulp tx` and `oulp rx` share."""

import json
import random
import sys
from pathlib import Path

import numpy as np

OULP = [sys.executable, "-m", "gnuradio.oulp"]
DATA = random.Random(4).randbytes(4000)  # five packets, of 986 bytes but the last


def bursts(name="r"):
    annotations = json.loads(Path(f"{name}.sigmf-meta").read_text())["annotations"]
    starts = [annotation["core:sample_start"] for annotation in annotations]
    return [slice(s, s + a["core:sample_count"]) for s, a in zip(starts, annotations, strict=True)]


def noise(count, level=0.01):
    return np.random.default_rng(5).normal(0, level, 2 * count).astype("f4").view("c8")


def assert_explains(result, cause):
    assert result.status == 1
    assert cause in result.err
    assert not Path("copy").exists()
