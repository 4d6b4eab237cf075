"""The value of the tag `burst_info`: a PDU's metadata, and a part for `packet_decoder` alone."""

from __future__ import annotations

import struct
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pmt

from ..burst.header import HEADER_BYTES, Header
from ..burst.parts import AlignedBurst
from ..dsp.arrays import Real
from ._messages import Pmt, bytes_of

BURST_INFO = "burst_info"


_FOR_DECODER = pmt.intern("for_decoder")
# The header as it was sent, and the shapes of the two arrays of floats that follow.
_START = struct.Struct(f"={HEADER_BYTES}s3x3I2I")


class BurstInfo(NamedTuple):
    """symbol_snr: as an `AlignedBurst` has it. noise_profile: as its job has it."""

    metadata: Pmt
    header: Header
    symbol_snr: Real
    noise_profile: Real | None


def for_decoder(aligned: AlignedBurst) -> bytes:
    """The entry of that name. One block of bytes is many times quicker than a PMT for each part."""
    job, snr = aligned.job, aligned.symbol_snr
    profile = np.empty((0, 0)) if job.noise_profile is None else job.noise_profile
    start = _START.pack(job.header.pack(), *snr.shape, *profile.shape)
    return start + snr.tobytes() + profile.astype(np.float32).tobytes()


@lru_cache(1)  # it is asked for at a burst's start, and again at its end
def read_info(info: Pmt) -> BurstInfo:
    """Take apart what `burst_sync` has put together."""
    data = bytes_of(pmt.dict_ref(info, _FOR_DECODER, pmt.PMT_NIL))
    if (header := Header.unpack(data[:HEADER_BYTES])) is None:
        raise ValueError(f"the stages must pass on the tag {BURST_INFO} as burst_sync made it")
    _, *shapes = _START.unpack_from(data)
    snr: Real = np.ndarray(shapes[:3], np.float32, data, _START.size)
    profile: Real | None = None
    if shapes[3]:
        profile = np.ndarray(shapes[3:], np.float32, data, _START.size + snr.nbytes)
    return BurstInfo(pmt.dict_delete(info, _FOR_DECODER), header, snr, profile)
