"""Packets through a code and a channel that the receiver knows."""

import zlib

import numpy as np
from gnuradio.oulp import dsp
from gnuradio.oulp.fec import Grid

CARRIERS = 52


def with_crc(rng, byte_count):
    payload = rng.bytes(byte_count - 4)
    return payload + zlib.crc32(payload).to_bytes(4, "little")


def grid_for(code, byte_count, width, carriers=CARRIERS):
    return Grid(-(-code.coded_bits(byte_count) // (carriers * width)), carriers, width)


def receptions(code, byte_count, grid, snr_db, count, gains=1.0):
    """The bytes sent and their LLRs. snr_db is Es/N0; gains are powers, (rows, carriers)."""
    rng = np.random.default_rng(byte_count)
    qam = dsp.constellation(dsp.CONSTELLATIONS[grid.bits_per_symbol // 2])
    variance = np.broadcast_to(10 ** (-snr_db / 10) / gains, grid[:2])
    for _ in range(count):
        data = with_crc(rng, byte_count)
        noise = rng.normal(size=(*grid[:2], 2)) @ [1, 1j] * np.sqrt(variance / 2)
        yield data, qam.llr(code.modulate(data, grid) + noise, variance).ravel()


def losses(code, byte_count, grid, snr_db, count, gains=1.0, spoil=lambda llr: llr):
    return sum(
        code.decode(spoil(llr), byte_count, grid).data != data
        for data, llr in receptions(code, byte_count, grid, snr_db, count, gains)
    )
