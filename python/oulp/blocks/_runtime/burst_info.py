"""The value of the tag `burst_info`: a PDU's metadata, and a part for `packet_decoder` alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pmt

from ...burst.framing import AlignedBurst
from ...burst.header import Header
from ...dsp.arrays import Real
from .messages import Pmt, make_pdu, payload_of

BURST_INFO = "burst_info"

_FOR_DECODER = pmt.intern("for_decoder")


class BurstInfo(NamedTuple):
    """symbol_snr: as an `AlignedBurst` has it. noise_profile: as its job has it."""

    metadata: Pmt
    header: Header
    symbol_snr: Real | None
    noise_profile: Real | None


def write_info(metadata: Pmt, aligned: AlignedBurst) -> Pmt:
    job = aligned.job
    arrays = map(_from_array, (aligned.symbol_snr, job.noise_profile))
    return pmt.dict_add(
        metadata, _FOR_DECODER, pmt.make_tuple(make_pdu(job.header.pack()), *arrays)
    )


def read_header(info: Pmt) -> Header:
    entry = pmt.dict_ref(info, _FOR_DECODER, pmt.PMT_NIL) if pmt.is_dict(info) else pmt.PMT_NIL
    if pmt.is_tuple(entry) and (header := Header.unpack(payload_of(pmt.tuple_ref(entry, 0)))):
        return header
    raise ValueError(f"the stages must pass on the tag {BURST_INFO} as burst_sync made it")


def read_info(info: Pmt) -> BurstInfo:
    header, entry = read_header(info), pmt.dict_ref(info, _FOR_DECODER, pmt.PMT_NIL)
    snr, profile = (_to_array(pmt.tuple_ref(entry, index)) for index in (1, 2))
    return BurstInfo(pmt.dict_delete(info, _FOR_DECODER), header, snr, profile)


def _from_array(values: Real | None) -> Pmt:
    if values is None:
        return pmt.PMT_NIL
    shape = pmt.init_s32vector(values.ndim, values.shape)
    return pmt.cons(shape, pmt.init_f32vector(values.size, values.ravel().tolist()))


def _to_array(pair: Pmt) -> Real | None:
    if pmt.is_null(pair):
        return None
    values: Real = np.array(pmt.f32vector_elements(pmt.cdr(pair)), np.float32)
    return values.reshape(pmt.s32vector_elements(pmt.car(pair)))
