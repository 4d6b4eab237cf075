"""The steps in a row, for a receiver that knows the timing and the channel."""

from .receiver import RECEIVERS, Receiver, receive
from .transmitter import Transmitter, transmit

__all__ = ["RECEIVERS", "Receiver", "Transmitter", "receive", "transmit"]
