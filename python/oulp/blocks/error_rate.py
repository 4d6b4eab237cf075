"""Bit and packet error rates (BER, PER) over the air: a source of known payloads, and meters."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import gr

from .._checks import whole_number
from ..burst.error_rate import (
    MIN_PAYLOAD_BYTES,
    ErrorCounter,
    ErrorCounts,
    LossCounter,
    known_payload,
)
from ..burst.header import MAX_PAYLOAD_BYTES
from ._runtime.block import Array, Block
from ._runtime.messages import PDUS, Pmt, is_pdu, make_pdu, payload_of, to_number

MAX_WINDOW = 10**5
MAX_UNREAD = 2**16

_GENERATE, _CRC_OK, _EVM_DB = map(pmt.intern, ("generate", "crc_ok", "evm_db"))
_SENT, _RECEIVED = pmt.intern("sent"), pmt.intern("received")


class pattern_source(Block):
    """Any message on "generate" in; the next numbered, pseudo-random payload on "pdus" out."""

    def __init__(self, length: int = 500) -> None:
        super().__init__("oulp_pattern_source", None, None)
        self.set_length(length)
        self.sent = 0
        self.listen(_GENERATE, self._on_generate)
        self.gateway.message_port_register_out(PDUS)

    def set_length(self, length: int) -> None:
        """Change the payload's length, 12 to 4096 bytes, while running."""
        self._length = whole_number("length", length, MIN_PAYLOAD_BYTES, MAX_PAYLOAD_BYTES)

    def _on_generate(self, _: Pmt) -> None:
        self.gateway.message_port_pub(PDUS, make_pdu(known_payload(self.sent, self._length)))
        self.sent += 1


class error_meter(Block):
    """The PDUs of a `pattern_source`, as they arrived, in; optionally the PER, BER and EVM out.

    The outputs give one value for each PDU, over the last `window` of them and the packets that
    were missed between. `counts` has the totals. A BER needs the packets whose CRC fails too,
    which `packet_decoder` passes on if asked. The EVM, in dB, is the receiver's own figure.
    """

    def __init__(self, window: int = 100) -> None:
        outputs = gr.py_io_signature(0, 3, [np.float32] * 3)
        super().__init__("oulp_error_meter", None, outputs)
        self._window = whole_number("window", window, 1, MAX_WINDOW)
        self._rates: deque[tuple[float, float, float]] = deque(maxlen=MAX_UNREAD)
        self.reset()
        self.listen(PDUS, self._on_pdu)

    @property
    def counts(self) -> ErrorCounts:
        """The totals since the start, or since `reset`."""
        return self._state[0].counts

    def reset(self) -> None:
        """Count afresh. Any thread may call this."""
        self._state = ErrorCounter(), deque([ErrorCounts()], maxlen=self._window + 1)
        self._error_powers: deque[float] = deque(maxlen=self._window)

    @property
    def evm_db(self) -> float:
        """The error vector magnitude over the last `window` PDUs that had one, or NaN."""
        powers = list(self._error_powers)
        return 10 * math.log10(sum(powers) / len(powers)) if powers else math.nan

    def summary(self) -> str:
        """The totals in one line, for a label or a log."""
        counts = self.counts
        parts = [
            f"PER {counts.per:.3g} ({counts.failed} failed and {counts.missed} missed of "
            f"{counts.packets})",
            f"BER {counts.ber:.3g} ({counts.bit_errors} of {counts.bits} bits)",
        ]
        parts += [f"recent EVM {self.evm_db:.1f} dB"] * bool(self._error_powers)
        parts = parts if counts.packets else ["no test payloads yet"]
        return "; ".join(parts + [f"{counts.foreign} other packets"] * bool(counts.foreign))

    def stop(self) -> bool:
        self.take_waiting(PDUS, self._on_pdu)  # the sender's end can overtake its last PDUs
        return super().stop()

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        self.take_waiting(PDUS, self._on_pdu)
        rates = [self._rates.popleft() for _ in range(min(len(outputs[0]), len(self._rates)))]
        for output, values in zip(outputs, zip(*rates, strict=True), strict=False):
            output[: len(values)] = values
        return len(rates)

    def _on_pdu(self, message: Pmt) -> None:
        if not is_pdu(message):
            self.warn("type", "ignoring a message that is not a PDU of bytes")
            return
        counter, history = self._state
        crc_ok = pmt.is_true(pmt.dict_ref(pmt.car(message), _CRC_OK, pmt.PMT_T))
        if counter.add(payload_of(message), crc_ok):
            history.append(counter.counts)
            recent = counter.counts.since(history[0])
            evm_db = to_number(pmt.dict_ref(pmt.car(message), _EVM_DB, pmt.PMT_NIL))
            if evm_db is not None:
                self._error_powers.append(10 ** (min(max(evm_db, -300), 300) / 10))
            self._rates.append((recent.per, recent.ber, self.evm_db))
        elif not counter.counts.packets:
            self.warn("foreign", "these packets are no test payloads: send them by pattern_source")


class loss_meter(Block):
    """Message ports "sent" and "received" in; the percentage of packets lost out, as floats.

    Each PDU sent gives one value, the mean over the last `window`. It is lost if a later one
    arrives first, or if nothing arrives for `timeout` seconds. PDUs are told apart by payload.
    """

    def __init__(self, window: int = 100, timeout: float = 1.0) -> None:
        super().__init__("oulp_loss_meter", None, [np.float32])
        self._counter = LossCounter(window, timeout, MAX_UNREAD)
        self.listen(_SENT, self._on_sent)
        self.listen(_RECEIVED, self._on_received)

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        # With nothing to write, the scheduler calls again at the next message or in 250 ms,
        # unless a sender has ended: then it ends this block, so we do the waiting.
        counter = self._counter
        counter.expire(time.monotonic())
        while self.gateway.finished() and counter.under_way and not counter.losses:
            time.sleep(0.01)
            self.take_waiting(_RECEIVED, self._on_received)
            counter.expire(time.monotonic())
        count = min(len(outputs[0]), len(counter.losses))
        outputs[0][:count] = [counter.losses.popleft() for _ in range(count)]
        return count

    def _on_sent(self, message: Pmt) -> None:
        if is_pdu(message):
            self._counter.sent(payload_of(message), time.monotonic())

    def _on_received(self, message: Pmt) -> None:
        self.take_waiting(_SENT, self._on_sent)
        if is_pdu(message):
            self._counter.received(payload_of(message), time.monotonic())
