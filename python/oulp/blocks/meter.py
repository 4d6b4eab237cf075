"""A running figure of packet loss, for loopbacks."""

from __future__ import annotations

import time
from collections import OrderedDict, deque
from collections.abc import Sequence

import numpy as np
import pmt

from .._checks import real_number, whole_number
from ._runtime.block import Array, Block
from ._runtime.messages import Pmt, is_pdu, payload_of

MAX_UNREAD = 2**16

_SENT, _RECEIVED = pmt.intern("sent"), pmt.intern("received")


class loss_meter(Block):
    """Message ports "sent" and "received" in; the percentage of packets lost out, as floats.

    Each PDU sent gives one value, the mean over the last `window`. It is lost if a later one
    arrives first, or if nothing arrives for `timeout` seconds. PDUs are told apart by payload.
    """

    def __init__(self, window: int = 100, timeout: float = 1.0) -> None:
        super().__init__("oulp_loss_meter", None, [np.float32])
        self._verdicts: deque[bool] = deque(maxlen=whole_number("window", window, 1, 10**4))
        self._timeout = real_number("timeout", timeout, 0, 60)
        self._under_way: OrderedDict[int, float] = OrderedDict()  # payload's hash: when sent
        self._last_arrival = -np.inf
        self._losses: deque[float] = deque(maxlen=MAX_UNREAD)
        self.listen(_SENT, self._on_sent)
        self.listen(_RECEIVED, self._on_received)

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        # With nothing to write, the scheduler calls again at the next message or in 250 ms,
        # unless a sender has ended: then it ends this block, so we do the waiting.
        self._expire()
        while self.gateway.finished() and self._under_way and not self._losses:
            time.sleep(0.01)
            self.take_waiting(_RECEIVED, self._on_received)
            self._expire()
        count = min(len(outputs[0]), len(self._losses))
        outputs[0][:count] = [self._losses.popleft() for _ in range(count)]
        return count

    def _on_sent(self, message: Pmt) -> None:
        if is_pdu(message):
            self._under_way.setdefault(hash(payload_of(message)), time.monotonic())

    def _on_received(self, message: Pmt) -> None:
        self.take_waiting(_SENT, self._on_sent)
        self._last_arrival = time.monotonic()
        arrived = hash(payload_of(message)) if is_pdu(message) else None
        while arrived in self._under_way:
            self._judge(lost=self._under_way.popitem(last=False)[0] != arrived)

    def _expire(self) -> None:
        due = time.monotonic() - self._timeout
        while (
            self._under_way and max(next(iter(self._under_way.values())), self._last_arrival) < due
        ):
            self._under_way.popitem(last=False)
            self._judge(lost=True)

    def _judge(self, lost: bool) -> None:
        self._verdicts.append(lost)
        self._losses.append(100 * sum(self._verdicts) / len(self._verdicts))
