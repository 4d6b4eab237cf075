"""Finds the subcommand, runs it, and turns whatever stops it into one line and an exit status.

A subcommand is a module here with `SUMMARY`, `add_arguments(parser)` and `run(args) -> int`.
"""

from __future__ import annotations

import argparse
import importlib
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence

from .. import __version__

COMMANDS = ("loopback", "link", "tx", "rx", "ber", "paper", "grc", "doctor")

EXIT_REFUSED = 2  # as argparse does; 1 is for a job that ran and lost data
EXIT_INTERRUPTED = 128 + signal.SIGINT
EXIT_BROKEN_PIPE = 128 + signal.SIGPIPE


def build_parser(commands: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """Return the parser of `oulp`, importing only the given subcommands."""
    parser = argparse.ArgumentParser(
        prog="oulp", description="Send, receive and measure the FBMC/OULP waveform."
    )
    parser.add_argument("--version", action="version", version=f"gr-oulp {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in commands:
        module = importlib.import_module(f".{name}", __package__)
        subparser = subparsers.add_parser(name, help=module.SUMMARY, description=module.SUMMARY)
        # Before Python 3.14 argparse takes values such as -4:8:2 and -1e3 for unknown options.
        subparser._negative_number_matcher = re.compile(r"-\.?\d")
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run `oulp` with `argv`, by default the process's arguments, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    chosen = [word for word in words[:1] if word in COMMANDS]
    program = " ".join(["oulp", *chosen])

    def report(message: object) -> None:
        print(f"{program}: {message}", file=sys.stderr)

    # Unwinding on SIGTERM as on Ctrl-C removes the temporary files.
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: report(f"warning: {message}")
            args = build_parser(chosen or COMMANDS).parse_args(words or ["--help"])
            status = int(args.run(args))
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        report("interrupted")
        return EXIT_INTERRUPTED
    except BrokenPipeError:
        # The reader has left. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_BROKEN_PIPE
    except OSError as error:
        report(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error)
    except ModuleNotFoundError as error:
        report(f"{error}; `oulp doctor` says how to install it")
    except (ValueError, ImportError) as error:
        report(error)
    except MemoryError:
        report("out of memory")
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
    return EXIT_REFUSED
