"""Options that several subcommands share. The parsers are for argparse's `type=`."""

from __future__ import annotations

import argparse
import math
import re
import warnings
from typing import Any

from .. import burst
from ..burst.header import PILOT_SPACINGS
from ..recording import transfer

DEFAULT_MCS = "qam16-1/2"

_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_HERTZ = {
    prefix + unit: scale for prefix, scale in _PREFIXES.items() for unit in ("", "Hz", "S/s", "sps")
}
_MAX_CARRIER = 4096
_FORMAT_OPTIONS = (
    *("subchannels", "carriers", "prototype", "overlap", "oversampling"),
    *("mobility", "pilot_spacing", "cyclic_prefix"),
)


def antennas(text: str) -> tuple[int, int]:
    """Parse "2x1" as (transmit, receive) antennas. One number stands for both."""
    match = re.fullmatch(r"([1-4])(?:\s*[x×]\s*([1-4]))?", text.strip().lower())
    if not match:
        raise argparse.ArgumentTypeError(
            f"must be TRANSMITxRECEIVE, each from 1 to 4, such as 2x2; got {text!r}"
        )
    return int(match[1]), int(match[2] or match[1])


def duration(text: str) -> float:
    """Parse a time above zero, such as "80us", "1.5 ms" or "8e-5", as seconds."""
    seconds = _quantity(text, _SECONDS, "a time above zero, such as 80us, 1.5ms or 8e-5")
    if seconds >= 1 and _lacks_unit(text):
        _warn(f"{text} has no unit, so it is {seconds:g} seconds; did you mean {seconds:g}us?")
    return seconds


def frequency(text: str) -> float:
    """Parse a frequency or sample rate above zero, such as "10M" or "2.4GHz", as hertz."""
    hertz = _quantity(text, _HERTZ, "a frequency above zero, such as 10M, 250kHz or 2.4e9")
    if hertz < 1000 and _lacks_unit(text):
        _warn(f"{text} has no prefix, so it is {hertz:g} hertz; did you mean {hertz:g}M?")
    return hertz


def frequency_offset(text: str) -> float:
    """Parse a frequency of either sign or zero, such as "-250k", as hertz."""
    sign, magnitude = (-1, text.strip()[1:]) if text.strip()[:1] in ("-", "−") else (1, text)
    expected = "a frequency, such as 250k or -1.2MHz"
    return sign * _quantity(magnitude, _HERTZ, expected, least=0.0)


def count(text: str) -> int:
    """Parse a whole number, which may have a prefix or an exponent, such as "250k" or "1e6"."""
    value = _quantity(text, _PREFIXES, "a whole number, such as 131072 or 250k", least=0.0)
    if abs(value - round(value)) > 1e-6:
        raise argparse.ArgumentTypeError(f"must be a whole number, such as 250k; got {text!r}")
    return round(value)


def carriers(text: str) -> tuple[int, ...]:
    """Parse carrier indices and ranges that include their end, such as "-26:-1,1:26"."""
    found: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(-?\d{1,4})(?::(-?\d{1,4}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span or len(found) + len(span) > _MAX_CARRIER:
            raise argparse.ArgumentTypeError(
                f"must be indices and rising ranges, such as -26:-1,1:26; got {part!r}"
            )
        found += span
    return tuple(found)


def _quantity(
    text: str, units: dict[str, float], expected: str, least: float = math.ulp(0)
) -> float:
    match = re.fullmatch(r"\s*\+?((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*", text)
    value = float(match[1]) * units.get(match[2], math.nan) if match else math.nan
    value = float(f"{value:.15g}")  # so that 2.048M is exactly 2048000
    if not least <= value < math.inf:
        raise argparse.ArgumentTypeError(f"must be {expected}; got {text!r}")
    return value


def _lacks_unit(text: str) -> bool:
    return not text.strip()[-1].isalpha()


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


class _Antennas(argparse.Action):
    """Stores N as `tx_antennas`, and TxR as that and `rx_antennas`."""

    def __call__(self, parser: Any, namespace: Any, text: Any, option: str | None = None) -> None:
        try:
            is_number = re.fullmatch(r"\s*[-+]?\d{1,9}\s*", text)
            both = (int(text), None) if is_number else antennas(text)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None
        namespace.tx_antennas, namespace.rx_antennas = both


def add_format_arguments(parser: argparse.ArgumentParser, *, with_antennas: bool = False) -> None:
    """Add the options of `burst.Format`. Those not given are None."""
    group = parser.add_argument_group("burst format (the same at both ends)")
    if with_antennas:
        group.add_argument(
            "--tx-antennas",
            "--antennas",
            action=_Antennas,
            metavar="N",
            help="1 or 2 that transmit, or TRANSMITxRECEIVE, such as 2x2 (1)",
        )
        parser.set_defaults(rx_antennas=None)
    group.add_argument("--subchannels", type=int, metavar="L", help="filter bank size (128)")
    group.add_argument(
        "--carriers",
        type=carriers,
        metavar="LIST",
        help="active carriers, such as -26:-1,1:26 (all but DC and the band's edges)",
    )
    group.add_argument("--prototype", metavar="NAME", help="iota, phydyas or half-sine (iota)")
    group.add_argument("--overlap", type=int, metavar="K", help="filter length over L (4)")
    group.add_argument("--mobility", metavar="NAME", help="low, or high for more pilots (low)")
    add_pilot_spacing_argument(group)
    add_cyclic_prefix_argument(group)
    group.add_argument("--oversampling", type=int, metavar="N", help="1, 2 or 4 (1)")


def add_cyclic_prefix_argument(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--cyclic-prefix", type=int, metavar="N", help="send OFDM with this prefix, and not OULP"
    )


def add_peak_argument(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--peak",
        type=float,
        metavar="LEVEL",
        help="send with as much power as the MCS bears, and no sample above this; 1 is full scale "
        "(a mean power 14 dB below that)",
    )


def add_pilot_spacing_argument(parser: argparse._ActionsContainer) -> None:
    """Add --pilot-spacing, which overrules --mobility."""
    parser.add_argument(
        "--pilot-spacing",
        type=int,
        choices=PILOT_SPACINGS,
        metavar="N",
        help="in place of --mobility: 16 (low), 6 (high), or 3, 2 or 1 for fast fading",
    )


def format_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the format options that the user gave, as keywords of `burst.Format`."""
    return {name: value for name in _FORMAT_OPTIONS if (value := getattr(args, name)) is not None}


def burst_format(args: argparse.Namespace, tx_antennas: int) -> burst.Format:
    """Return the format that the options of `add_format_arguments` describe."""
    return burst.Format(tx_antennas=tx_antennas, **format_settings(args))


def add_packet_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that only the sender needs to know."""
    parser.add_argument(
        "--mcs",
        choices=burst.RATES,
        default=DEFAULT_MCS,
        metavar="MCS",
        help=f"constellation and code rate: {', '.join(burst.RATES)} ({DEFAULT_MCS})",
    )
    parser.add_argument(
        "--streams",
        type=int,
        choices=(1, 2),
        default=1,
        metavar="N",
        help="2 doubles the bit rate, and takes two antennas at each end (1)",
    )
    add_peak_argument(parser)
    parser.add_argument(
        "--packet-bytes",
        type=int,
        default=transfer.DEFAULT_PACKET_BYTES,
        metavar="N",
        help=f"payload of a packet, {transfer.HEADER_BYTES} bytes of numbering included "
        f"({transfer.DEFAULT_PACKET_BYTES})",
    )


def add_fading_arguments(parser: argparse._ActionsContainer, coherence_time: str | None) -> None:
    """Add the options that `fading_settings` reads."""
    add = parser.add_argument
    add("--channel", default="paper", metavar="NAME", help="a preset or a CSV file (%(default)s)")
    add("--delay-spread", type=duration, metavar="TIME", help="of tdl-a to tdl-e (100ns) or a file")
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--coherence-time",
        type=duration,
        default=coherence_time,
        metavar="TIME",
        help=f"of the fading, such as 800us ({coherence_time or 'static'})",
    )
    add("--doppler", type=frequency_offset, metavar="HZ", help="or its largest shift, such as 2.7k")


def fading_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the channel's profile and motion, as keywords of `sim.FadingChannel`."""
    return {
        "profile": args.channel,
        "delay_spread": args.delay_spread,
        "doppler_hz": args.doppler,
        "coherence_time": args.coherence_time if args.doppler is None else None,
    }


def link_label(args: argparse.Namespace) -> str:
    """Return the MCS, and the number of streams unless it is 1."""
    return f"{args.mcs}, {args.streams} streams" if args.streams > 1 else str(args.mcs)


def add_sample_type_argument(parser: argparse._ActionsContainer) -> None:
    """Add --type, the way samples are stored."""
    parser.add_argument(
        "--type",
        metavar="TYPE",
        help="cf32, cs16, cs8, cu8 or a complex SigMF type (as name or header say, else cf32)",
    )
