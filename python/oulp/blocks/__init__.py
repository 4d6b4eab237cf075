"""GNU Radio blocks, also reached as `oulp.<name>`. Each loads the runtime on first use."""

from __future__ import annotations

from importlib import import_module
from typing import Any

_NAMES = {
    "stages": "space_time_encoder alamouti_encoder mapper synthesis transmitter analysis purifier",
    "known_channel": "interference_eliminator space_time_detector alamouti_combiner receiver",
    "custom": "custom_stage",
    "channel": "fading_channel",
    "packet_transmitter": "packet_tx",
    "packet_receiver": "packet_rx",
    "csi": "csi_recorder",
    "byte_stream": "stream_tx stream_rx",
    "framing": "packet_encoder burst_shaper",
    "synchronisation": "burst_sync packet_decoder",
    "error_rate": "pattern_source error_meter loss_meter",
    "symbol_errors": "symbol_source ber_meter",
    "packet_transceiver": "transceiver",
    "variables": "constellation format_in waveform_in tap_count_in setting_in",
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names.split()}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        import_module("gnuradio.gr")
    except ImportError as error:
        raise ImportError(
            f"the block {name} needs GNU Radio 3.10, which this Python cannot import ({error}). "
            "Install it from your distribution (apt install gnuradio) and use that Python, or a "
            "virtual environment made from it with --system-site-packages."
        ) from error
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
