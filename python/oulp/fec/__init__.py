"""Forward error correction (FEC): every code behind the one interface `Code`."""

from .code import Code, Decoding, Grid
from .convolutional import Convolutional
from .ldpc import Ldpc
from .uncoded import Uncoded

__all__ = ["Code", "Convolutional", "Decoding", "Grid", "Ldpc", "Uncoded"]
