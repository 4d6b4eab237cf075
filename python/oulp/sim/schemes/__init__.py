"""FBMC/OULP and its rivals behind one interface, so that one loop measures them all."""

from .base import Scheme
from .fft_fbmc import FftFbmc
from .ofdm import Ofdm
from .oqam import Oqam
from .oulp import Oulp

__all__ = ["FftFbmc", "Ofdm", "Oqam", "Oulp", "Scheme"]
