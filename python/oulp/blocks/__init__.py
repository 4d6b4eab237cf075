"""GNU Radio blocks, also reached as `oulp.<name>`. Each loads the runtime on first use."""

from __future__ import annotations

from importlib import import_module
from typing import Any

_MODULES = {
    "space_time_encoder": "stages",
    "alamouti_encoder": "stages",
    "mapper": "stages",
    "synthesis": "stages",
    "transmitter": "stages",
    "analysis": "stages",
    "purifier": "stages",
    "interference_eliminator": "known_channel",
    "space_time_detector": "known_channel",
    "alamouti_combiner": "known_channel",
    "receiver": "known_channel",
    "custom_stage": "custom",
    "fading_channel": "channel",
    "packet_tx": "packet_transmitter",
    "packet_rx": "packet_receiver",
    "csi_recorder": "csi",
    "stream_tx": "byte_stream",
    "stream_rx": "byte_stream",
    "loss_meter": "meter",
    "packet_encoder": "framing",
    "burst_shaper": "framing",
    "burst_sync": "synchronisation",
    "packet_decoder": "synchronisation",
    "pattern_source": "error_rate",
    "error_meter": "error_rate",
    "symbol_source": "symbol_errors",
    "ber_meter": "symbol_errors",
    "transceiver": "packet_transceiver",
    "constellation": "variables",
    "format_in": "variables",
    "waveform_in": "variables",
    "tap_count_in": "variables",
    "setting_in": "variables",
}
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
