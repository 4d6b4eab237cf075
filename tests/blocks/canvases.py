"""Flowgraphs as GRC lays them out: xvfb-run -a python canvases.py [--draw FOLDER] FILE.grc ...

It prints each pair of blocks that overlap, and each block that a laptop's screen would cut off.
The pictures of canvases in docs/img come from --draw. No flowgraph is run.
"""
# ruff: noqa: E402

import argparse
from itertools import combinations
from pathlib import Path
from unittest import mock

import gi

gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")

from gi.repository import Gtk
from gnuradio import gr
from gnuradio.grc.gui.Platform import Platform

# isort: split
# GRC's modules import each other in a circle, which must be entered at Platform.
from gnuradio.grc.gui import Actions, Utils

# What a screen of 1600×900 shows, once GRC's panels are closed.
WIDTH, HEIGHT = 1600, 810
# Another version's fonts may make a block this much larger.
SLACK = 4


def load(platform, path):
    with mock.patch("gnuradio.grc.gui.canvas.flowgraph._ContextMenu"):  # it needs a main window
        canvas = platform.make_flow_graph()
    canvas.drawing_area, canvas.grc_file_path = mock.Mock(zoom_factor=1.0), str(path)
    canvas.import_data(platform.parse_flow_graph(str(path)))
    canvas.update()
    return canvas


def faults(canvas):
    boxes = [(block.name, block.get_extents()) for block in canvas.blocks]
    boxes += [
        (f"the comment of {block.name}", block.get_extents_comment())
        for block in canvas.blocks
        if block.comment
    ]
    for name, (_, _, right, bottom) in boxes:
        if right > WIDTH or bottom > HEIGHT:
            yield f"{name} reaches ({right:.0f}, {bottom:.0f})"
    for (one, a), (other, b) in combinations(boxes, 2):
        if all(min(a[i + 2], b[i + 2]) - max(a[i], b[i]) > SLACK for i in (0, 1)):
            yield f"{one} overlaps {other}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draw", type=Path, metavar="FOLDER")
    parser.add_argument("files", type=Path, nargs="+")
    args = parser.parse_args()

    application = Gtk.Application()  # a canvas asks for its windows
    application.set_default()
    for name, action in vars(Actions).items():
        if name.startswith("TOGGLE_") and action.props.state is not None:
            action.set_active(bool(action.default))
    version = gr.major_version(), gr.api_version(), gr.minor_version()
    platform = Platform(
        version=gr.version(), version_parts=version, prefs=gr.prefs(), install_prefix=gr.prefix()
    )
    platform.build_library()
    for path in args.files:
        canvas = load(platform, path)
        for fault in faults(canvas):
            print(f"{path.name}: {fault}")
        if args.draw:
            Utils.make_screenshot(canvas, str(args.draw / f"{path.stem}.png"))


if __name__ == "__main__":
    main()
