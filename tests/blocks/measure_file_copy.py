"""A file through a flowgraph from GRC, with the stock Channel Model between the stream blocks.

    GRC_BLOCKS_PATH=grc python tests/blocks/measure_file_copy.py [BYTES]

Only the File Source and the File Sink are set: their names, the type Byte, and Repeat off. It
fails unless the flowgraph ends by itself, with an exact copy, in under 300 MB of memory.
"""

import filecmp
import os
import shutil
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import yaml

MAX_MEGABYTES = 300
CHAIN = {
    "blocks_file_source": {"file": "original", "type": "byte", "repeat": "False"},
    "oulp_stream_tx": {},
    "channels_channel_model": {},
    "oulp_stream_rx": {},
    "blocks_file_sink": {"file": "copy", "type": "byte"},
}


def flowgraph():
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    options = {"id": "file_copy", "generate_options": "no_gui", "run_options": "run"}
    blocks = [("samp_rate", "variable", {"value": "32000"})]  # which a new canvas has
    blocks += [(f"{kind}_0", kind, parameters) for kind, parameters in CHAIN.items()]
    return {
        "options": {"parameters": options, "states": states},
        "blocks": [
            {"name": name, "id": kind, "parameters": parameters, "states": states}
            for name, kind, parameters in blocks
        ],
        "connections": [[f"{a}_0", "0", f"{b}_0", "0"] for a, b in pairwise(CHAIN)],
        "metadata": {"file_format": 1},
    }


def main(size=30_000_123):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "original").write_bytes(np.random.default_rng(0).bytes(size))
        (folder / "file_copy.grc").write_text(yaml.safe_dump(flowgraph()))
        grcc = [sys.executable, shutil.which("grcc"), "-o", folder, folder / "file_copy.grc"]
        subprocess.run(grcc, check=True)
        with subprocess.Popen([sys.executable, "file_copy.py"], cwd=folder) as child:
            _, status, usage = os.wait4(child.pid, 0)
        exact = filecmp.cmp(folder / "original", folder / "copy", shallow=False)
    megabytes = usage.ru_maxrss * 1024 / 1e6
    print(f"{size} bytes, exact: {exact}; {megabytes:.0f} MB at most; exit status {status}")
    return exact and not status and megabytes < MAX_MEGABYTES


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
