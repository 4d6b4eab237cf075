"""`oulp paper`: every table and figure of the paper, measured with this module."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..sim import paper
from .ber import add_run_arguments, run_settings

SUMMARY = "Reproduce the paper's tables and figures, with fair rivals, as pictures and data."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="for the results; a run resumes from those there")
    parser.add_argument("--quick", action="store_true", help="rough curves, in about a minute")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=paper.PARTS,
        default=paper.PARTS,
        metavar="PART",
        help=f"some of {', '.join(paper.PARTS)}",
    )
    add_run_arguments(parser)


def run(args: argparse.Namespace) -> int:
    settings = {"quick": args.quick, "seed": args.seed, **run_settings(args)}
    for number, name in enumerate(paper.reproduce(args.folder, args.only, **settings), 1):
        print(f"[{number}/{len(args.only)}] {name}", flush=True)
    print(f"Pictures and data are in {args.folder}")
    return 0
