"""A running figure of packet loss, for loopbacks."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from .._checks import real_number, whole_number
from ._messages import Pmt, is_pdu, payload_of
from ._runtime import Block, buffer_view

REMEMBERED_PACKETS = 2**16

_SENT, _RECEIVED = pmt.intern("sent"), pmt.intern("received")


class loss_meter(Block):
    """Message ports "sent" and "received" in; the percentage of packets lost out, as floats.

    Each PDU that was sent is judged `timeout` seconds later, by whether its payload has been
    received, so payloads must differ. Each gives one value: the mean over the last `window`.
    """

    def __init__(self, window: int = 100, timeout: float = 1.0) -> None:
        super().__init__("oulp_loss_meter", None, [np.float32])
        self._verdicts: deque[bool] = deque(maxlen=whole_number("window", window, 1, 10**4))
        self._timeout = real_number("timeout", timeout, 0, 60)
        self._sent: deque[tuple[float, int]] = deque()  # when it is due, and its payload's hash
        self._received: dict[int, None] = {}  # a set that knows its oldest member
        for port, handler in ((_SENT, self._on_sent), (_RECEIVED, self._on_received)):
            self.gateway.message_port_register_in(port)
            self.gateway.set_msg_handler_pybind(port, handler.__name__)

    def serve(
        self, space: int, available: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> int:
        # With nothing to write, the scheduler calls again at the next message or in 250 ms.
        if self.gateway.finished() and self._sent:  # writing nothing would now end the block
            self._wait_for_stragglers()
        now = time.monotonic()
        losses = buffer_view(outputs[0], np.float32, space)
        count = 0
        while count < space and self._sent and self._sent[0][0] <= now:
            self._verdicts.append(self._sent.popleft()[1] not in self._received)
            losses[count] = 100 * sum(self._verdicts) / len(self._verdicts)
            count += 1
        return count

    def _wait_for_stragglers(self) -> None:
        time.sleep(max(self._sent[0][0] - time.monotonic(), 0))
        while self.gateway.nmsgs(_RECEIVED):
            self._on_received(self.gateway.delete_head_nowait(_RECEIVED))

    def _on_sent(self, message: Pmt) -> None:
        if is_pdu(message):
            self._sent.append((time.monotonic() + self._timeout, hash(payload_of(message))))

    def _on_received(self, message: Pmt) -> None:
        if is_pdu(message):
            self._received[hash(payload_of(message))] = None
            if len(self._received) > REMEMBERED_PACKETS:
                del self._received[next(iter(self._received))]
