"""`oulp ber`: error rates of any scheme against SNR or Doppler shift."""

from __future__ import annotations

import argparse
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from .. import burst, dsp, link, sim
from .._checks import one_of, whole_number
from ..dsp.custom import STAGES, OwnCodeError
from ..recording.names import PIPE
from ..sim import plots
from ..sim.channel import CORRELATIONS
from ..sim.points import MAX_POINTS
from ..sim.scenario import MODEMS, receivers_of
from ..waveform import PROTOTYPES
from . import console, options
from .own_code import OwnFiles

SUMMARY = "Measure error rates against SNR or Doppler shift, for FBMC/OULP and its rivals."

# Options that go to sim.Scenario as they are, if given.
_SETTINGS = (
    *("code", "constellation", "prototype", "overlap", "sample_rate", "prefix", "payload_bytes"),
    *("mobility", "frame_slots", "error_draws", "max_draws", "seed"),
    *("carrier_frequency_hz", "correlation", "k_factor_db"),
)
_OWNERS = {
    "prefix": ("ofdm", "ofdm-fair", "packet-ofdm"),
    "block_size": ("fft-fbmc",),
    "mcs": MODEMS,
    "streams": MODEMS,
    "payload_bytes": MODEMS,
    "mobility": MODEMS,
    "pilot_spacing": MODEMS,
    "estimator": MODEMS,
    **dict.fromkeys(STAGES, ("oulp",)),
    "prototype_taps": ("oulp", "fft-fbmc", "oqam", "packet"),
    "constellation": ("oulp", "ofdm", "ofdm-fair", "fft-fbmc", "oqam"),
}
# Each option's field of sim.Scenario, its unit and its help.
_IMPAIRMENTS = {
    "carrier-offset": ("carrier_offset_hz", "HZ", "such as 500 or 0:2k:500"),
    "timing-offset": ("timing_offset", "SAMPLES", "how late the signal comes"),
    "csi-error": ("csi_error_db", "DB", "in each path's gain, against its mean power"),
    "phase-noise": ("phase_noise_hz", "HZ", "the oscillators' linewidth"),
    "iq-gain": ("iq_gain_db", "DB", "of the receiver's Q against its I"),
    "iq-phase": ("iq_phase_deg", "DEGREES", "of the receiver's Q against its I"),
    "backoff": ("backoff_db", "DB", "the amplifier's saturation over its mean input"),
}
_OF_ANY_BARE_SCHEME = ("prefix", "block_size", "constellation", "prototype_taps")
# A rival has no iterative receiver; the pair combiner is the part of it that applies.
_COUNTERPARTS = {"iterative": "pair", "pair": "iterative"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Options shown with ... take several values, apart or joined by commas."
    group = parser.add_argument_group("what to sweep")

    def several(name: str, parse: Any, metavar: str, text: str) -> None:
        def parse_each(words: str) -> list[Any]:
            return [parse(word.strip()) for word in words.split(",")]

        parse_each.__name__ = metavar  # which argparse puts in its message
        group.add_argument(
            name, type=parse_each, nargs="+", action="extend", metavar=metavar, help=text
        )

    several("--scheme", str, "NAME", f"{', '.join(sim.SCHEMES)} or FILE.py:CLASS (oulp)")
    several("--receiver", str, "NAME", "paper, flat or iterative, for a rival pair (paper)")
    several("--snr", _snr_range, "DB", "values, or FIRST:LAST:STEP with its end (0:30:5)")
    several(
        "--coherence-time", _coherence_times, "TIME", "80us, 40us:200us:40us or static (static)"
    )
    several("--doppler", _dopplers, "HZ", "in place of that: the largest shift, 2.7k or 0:9k:3k")
    several("--speed", _speeds, "KM/H", "or with --frequency: 150 or 0:300:50")
    several("--delay-spread", options.duration, "TIME", "of tdl-a to tdl-e (100ns), or of a file")
    several("--subchannels", int, "L", "filter bank size (128)")
    several("--block-size", int, "N", "of fft-fbmc (16)")
    several("--mcs", str, "MCS", "of the packet modem, or all (qam16-1/2)")
    several("--streams", int, "N", "spatial streams of the packet modem, 1 or 2 (1)")
    several("--pilot-spacing", int, "N", "of the packet modem: 16, 6, 3, 2 or 1 (16)")

    group = parser.add_argument_group("ideas of your own, each a curve beside the built-in one")
    for stage in STAGES:
        several(f"--{stage}", str, "FILE.py:NAME", "a function in place of this stage of oulp")
    several("--estimator", str, "FILE.py:NAME", "a function for the packet modem's channel")
    several("--prototype-taps", str, "FILE", "the filter's taps, as FILE.npy or FILE.py:NAME")

    add = parser.add_argument_group("link and channel").add_argument
    add("--antennas", type=options.antennas, metavar="TxR", help="such as 2x2 (the code's, by 1)")
    add("--code", choices=dsp.CODES, help="space-time code (the orthogonal one for the antennas)")
    add("--constellation", choices=dsp.CONSTELLATIONS, help="(qam16)")
    add("--prototype", choices=PROTOTYPES, help="(iota)")
    add("--overlap", type=int, metavar="K", help="filter length over L (4)")
    add("--prefix", type=int, metavar="N", help="of OFDM (ofdm: 12; else what the channel needs)")
    add("--packet-bytes", dest="payload_bytes", type=int, metavar="N", help="payload (1000)")
    add("--mobility", metavar="NAME", help="of the packet modem: low or high (low)")
    add(
        "--channel", default="paper", help=f"{', '.join(sim.PROFILES)} or a CSV or CSI file (paper)"
    )
    add("--sample-rate", type=options.frequency, metavar="HZ", help="(10M)")
    add(
        "--frequency",
        dest="carrier_frequency_hz",
        type=options.frequency,
        metavar="HZ",
        help="of the carrier, for --speed",
    )
    add("--correlation", type=_correlation, metavar="TX,RX", help="or low, medium or high (low)")
    add("--k-factor", dest="k_factor_db", type=float, metavar="DB", help="adds a direct ray")

    group = parser.add_argument_group("impairments, which the receiver is not told")
    for name, (_, unit, text) in _IMPAIRMENTS.items():
        several(f"--{name}", _dopplers if unit == "HZ" else _snr_range, unit, text)

    add = parser.add_argument_group("effort and output").add_argument
    add("--error-draws", type=int, metavar="N", help="stop at errors worth N channel draws (100)")
    add("--max-draws", type=int, metavar="N", help="or at N draws in all (2000)")
    add("--frame-slots", type=int, metavar="N", help="slots counted in each draw (32)")
    add("--out", type=Path, metavar="CSV", help="save the points, and resume from those there")
    add("--plot", type=Path, metavar="PICTURE", help="draw the curves as .png, .svg or .pdf")
    add("--plot-x", metavar="FIELD", help="a column of the CSV file (the one that was swept)")
    add("--plot-y", choices=plots.QUANTITIES, help="(each scheme's error rate, in its own panel)")
    add_run_arguments(parser)


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `run_settings` reads, and --seed."""
    add = parser.add_argument_group("running").add_argument
    add("--seed", type=int, default=0, help="gives the same numbers on any workers (0)")
    add("--workers", type=int, metavar="N", help="processes (one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, tcp://HOST:PORT")
    add("--fresh", action="store_true", help="measure anew, rather than resume")
    add("--quiet", action="store_true", help="no progress bar")


def run_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `sim.sweep` that say where and how it runs."""
    chosen = {"workers": args.workers, "scheduler": args.scheduler}
    return chosen | {"resume": not args.fresh, "progress": not args.quiet}


def run(args: argparse.Namespace) -> int:
    if str(args.out) == PIPE:
        raise ValueError("--out must name a file, since a sweep resumes from it")
    if args.plot:
        plots.check_picture_path(args.plot)
    elif args.plot_x or args.plot_y:
        raise ValueError("--plot-x and --plot-y need --plot")
    try:
        scenarios = _scenarios(args, own := OwnFiles())
        outputs = [str(name) for name in (args.out, args.plot) if name]
        console.refuse_overwriting([args.channel, *own.paths], outputs)
        _check_plot(args, scenarios)
        points = sim.sweep(scenarios, out=args.out, **run_settings(args))
    except OwnCodeError as error:
        raise ValueError(error) from None
    print(_table(points))
    if args.plot:
        sim.plot(points, args.plot, x=args.plot_x, y=args.plot_y)
    return 0


def _check_plot(args: argparse.Namespace, scenarios: list[sim.Scenario]) -> None:
    """Refuse, before the long work, axes that the points will not have."""
    if args.plot_x:
        one_of("--plot-x", args.plot_x, [*scenarios[0].settings(), "ebn0_db"])
    if args.plot_y and any(item.is_modem == (args.plot_y == "ber") for item in scenarios):
        raise ValueError("--plot-y ber is for uncoded schemes, and per and goodput for packets")


def _scenarios(args: argparse.Namespace, own: OwnFiles) -> list[sim.Scenario]:
    shared = {name: value for name in _SETTINGS if (value := getattr(args, name)) is not None}
    tx, rx = args.antennas or _usual_antennas(args)
    shared |= {"tx_antennas": tx, "rx_antennas": rx}
    spreads = _joined(args.delay_spread) or [None]
    axes: dict[str, list[Any]] = {
        "subchannels": _joined(args.subchannels) or [128],
        "channel": [sim.delay_profile(args.channel, spread) for spread in spreads],
        **_motion_axis(args),
        **_impairment_axes(args),
        "snr_db": _joined(_joined(args.snr)) or _snr_range("0:30:5"),
    }
    links = list(_links(args, tx, own))
    count = len(links) * math.prod(map(len, axes.values()))
    if count > MAX_POINTS:
        raise ValueError(f"a sweep may have up to {MAX_POINTS} points; got {count}")
    scenarios = (
        sim.Scenario(**(shared | settings), **dict(zip(axes, values, strict=True)))
        for settings in links
        for values in itertools.product(*axes.values())
    )
    return list(dict.fromkeys(scenarios))


def _impairment_axes(args: argparse.Namespace) -> dict[str, list[Any]]:
    if args.csi_error and set(_joined(args.scheme) or ["oulp"]) <= set(MODEMS):
        raise ValueError("--csi-error does not apply to the packet modem, which estimates its own")
    given = {item[0]: getattr(args, name.replace("-", "_")) for name, item in _IMPAIRMENTS.items()}
    return {field: _joined(_joined(values)) for field, values in given.items() if values}


def _motion_axis(args: argparse.Namespace) -> dict[str, list[Any]]:
    ways = {
        "coherence_time": args.coherence_time,
        "doppler_hz": args.doppler,
        "speed_kmh": args.speed,
    }
    given = {name: _joined(_joined(values)) for name, values in ways.items() if values}
    if len(given) > 1:
        raise ValueError("give only one of --coherence-time, --doppler and --speed")
    if bool(args.speed) != bool(args.carrier_frequency_hz):
        raise ValueError("--speed and --frequency go together, as in --speed 150 --frequency 2.45G")
    return given


def _usual_antennas(args: argparse.Namespace) -> tuple[int, int]:
    """The code's, by one. Two streams of packets need two at each end."""
    packets = set(MODEMS) & set(_joined(args.scheme))
    if 2 in _joined(args.streams) or (packets and args.code == "multiplex2"):
        return 2, 2
    return dsp.space_time_code(args.code or "none").antennas, 1


def _links(args: argparse.Namespace, tx_antennas: int, own: OwnFiles) -> Iterator[dict[str, Any]]:
    """Each scheme with its own form of each receiver, and with the options that only it has."""
    schemes = [
        own.named("--scheme", name) if ".py" in name else one_of("--scheme", name, sim.SCHEMES)
        for name in _joined(args.scheme) or ["oulp"]
    ]
    known = (*link.RECEIVERS, "pair")
    asked = [one_of("--receiver", name, known) for name in _joined(args.receiver) or ["paper"]]
    for option, owners in _OWNERS.items():
        if getattr(args, option) is not None and not any(_takes(item, option) for item in schemes):
            flag = option.replace("payload", "packet").replace("_", "-")
            raise ValueError(f"--{flag} applies only to --scheme {', '.join(owners)}")
    for scheme in schemes:
        offered = [name for name in receivers_of(scheme) if name != "pair" or tx_antennas > 1]
        receivers = (
            next((form for form in (name, _COUNTERPARTS.get(name)) if form in offered), None)
            for name in asked
        )
        variants: list[dict[str, Any]] = []
        if scheme in MODEMS:
            variants = _packet_variants(args, tx_antennas)
        elif _takes(scheme, "block_size"):
            variants = [{"block_size": size} for size in _joined(args.block_size)]
        for receiver, variant in itertools.product(receivers, variants or [{}]):
            settings = {"scheme": scheme, "receiver": receiver, **variant}
            yield settings
            for idea in _ideas(args, scheme, own):
                # A stage replaces one of the paper's receiver, whichever others are compared.
                yield settings | idea | ({"receiver": "paper"} if set(idea) & set(STAGES) else {})


def _takes(scheme: object, option: str) -> bool:
    return scheme in _OWNERS[option] if isinstance(scheme, str) else option in _OF_ANY_BARE_SCHEME


def _ideas(args: argparse.Namespace, scheme: object, own: OwnFiles) -> Iterator[dict[str, Any]]:
    """The fields for each of the user's functions and prototypes that suits the scheme."""
    for option in *STAGES, "estimator", "prototype_taps":
        for text in _joined(getattr(args, option)) if _takes(scheme, option) else ():
            label = f"{getattr(scheme, '__name__', scheme)} with {Path(text).name}"
            if option == "prototype_taps":
                yield {"prototype": own.taps("--prototype-taps", text), "label": label}
            else:
                yield {option: own.named(f"--{option}", text), "label": label}


def _packet_variants(args: argparse.Namespace, tx_antennas: int) -> list[dict[str, Any]]:
    """Each MCS with each pilot spacing, and with the code for each number of streams."""
    counts = [whole_number("--streams", count, 1, 2) for count in _joined(args.streams)]
    if counts and args.code:
        raise ValueError("give --streams or --code, not both")
    if 2 in counts and tx_antennas != 2:
        raise ValueError(f"--streams 2 needs --antennas 2x2, 2x3 or 2x4; got {tx_antennas} to send")
    codes = ["multiplex2" if count == 2 else None for count in counts] or [args.code]
    names = _joined(args.mcs) or [sim.Scenario.mcs]
    chosen = burst.RATES if "all" in names else names
    variants = itertools.product(codes, chosen, _joined(args.pilot_spacing) or [None])
    return [dict(zip(("code", "mcs", "pilot_spacing"), item, strict=True)) for item in variants]


def _joined(lists: Sequence[list[Any]] | None) -> list[Any]:
    return list(itertools.chain.from_iterable(lists or []))


def _snr_range(text: str) -> list[float]:
    return _range([float(part) for part in text.split(":")], text)


def _coherence_times(text: str) -> list[float]:
    if text.lower() in ("static", "inf"):
        return [math.inf]
    return _stepped_range(text, options.duration, "40us:200us:40us")


def _dopplers(text: str) -> list[float]:
    return _stepped_range(text, options.frequency_offset, "0:9k:3k")


def _speeds(text: str) -> list[float]:
    return _stepped_range(text, lambda part: float(part.lower().removesuffix("km/h")), "0:300:50")


def _correlation(text: str) -> tuple[float, float]:
    try:
        transmit, receive = CORRELATIONS.get(text.lower()) or map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be TRANSMIT,RECEIVE, such as 0.3,0.9, or low, medium or high; got {text!r}"
        ) from None
    return transmit, receive


def _stepped_range(text: str, parse: Callable[[str], float], example: str) -> list[float]:
    if text.count(":") == 1:  # the usual step of 1 would not suit
        raise argparse.ArgumentTypeError(f"needs a step, as in {example}; got {text!r}")
    return _range([parse(part) for part in text.split(":")], text)


def _range(numbers: list[float], text: str) -> list[float]:
    first, last, step = (numbers + [numbers[-1], 1.0][len(numbers) - 1 :])[:3]
    steps = (last - first) / step if step else math.nan
    if len(numbers) > 3 or not 0 <= steps < MAX_POINTS:
        raise argparse.ArgumentTypeError(
            f"must be a value or FIRST:LAST:STEP, of 1 to {MAX_POINTS} points; got {text!r}"
        )
    # Rounded, so that 0:1:0.1 holds 0.3 itself and reaches its end.
    return [round(first + index * step, 12) for index in range(int(steps + 1e-9) + 1)]


def _table(points: Sequence[sim.Point]) -> str:
    rows = [_cells(point) for point in points]
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    if "streams" in names and all(row["streams"] != "2" for row in rows):
        names.remove("streams")
    lines = [names, *([row[name] for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def _cells(point: sim.Point) -> dict[str, str]:
    scenario, packet = point.scenario, point.scenario.is_modem
    rate = f"{point.ber:.2e}" if point.errors else f"< {point.ci_high:.1e}"
    fading, spread = plots.describe_motion(point.row).replace("µ", "u"), point.row["delay_spread"]
    return {
        "scheme": scenario.scheme_name,
        "receiver": str(scenario.receiver),
        "label": scenario.label or "",
        "L": str(scenario.subchannels),
        "N": str(point.row["block_size"] or ""),
        "mcs": point.row["mcs"] or "",
        "streams": str(scenario.streams) if packet else "",
        "pilot spacing": str(scenario.pilot_spacing or ""),
        "spread ns": f"{spread * 1e9:g}" if spread else "",
        "fading": fading if scenario.profile.fading else "",
        **{
            field.replace("_", " "): "" if point.row[field] is None else f"{point.row[field]:g}"
            for field, _, _ in _IMPAIRMENTS.values()
        },
        "SNR dB": f"{scenario.snr_db:g}",
        "Eb/N0 dB": f"{scenario.ebn0_db:.2f}",
        "draws": str(point.draws),
        "bits": str(point.bits),
        "errors": "" if packet else str(point.errors),
        "BER": "" if packet else rate,
        "packet loss": rate if packet else "",
        "95% interval": f"{point.ci_low:.1e} to {point.ci_high:.1e}",
        "goodput Mbit/s": "" if point.goodput_bps is None else f"{point.goodput_bps / 1e6:.3g}",
    }
