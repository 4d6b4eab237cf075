"""A file as numbered packets."""

import io
import random
import zlib

import pytest
from gnuradio.oulp.recording import transfer


def split(data, packet_bytes=24):
    return list(transfer.Splitter(io.BytesIO(data), packet_bytes))


def test_the_layout_of_a_payload():
    checksum = zlib.crc32(b"0123456789abc").to_bytes(4, "big")
    assert split(b"0123456789abc")[1] == b"F\1" + checksum + b"\0\0\0\x0d" + b"\0\0\0\x0a" + b"abc"


@pytest.mark.parametrize("size", [0, 1, 10, 11, 995])
def test_any_order_of_losses_and_repeats(size):
    rng = random.Random(size)
    data = rng.randbytes(size)
    payloads = split(data)
    file = io.BytesIO()
    assembler, seen = transfer.Assembler(file), set()
    order = [*range(len(payloads))] * 2
    rng.shuffle(order)
    for index in order:
        assembler.add(payloads[index])
        seen.add(index)
        absent = [offset for offset in range(size) if offset // 10 not in seen]
        assert [offset for gap in assembler.missing() for offset in gap] == absent
        assert assembler.complete == (not absent)
    assert assembler.intact()
    assert file.getvalue() == data
    assert assembler.packets == assembler.repeats == len(payloads)


def test_other_data_never_enters_the_file():
    file, (first, second) = io.BytesIO(), split(b"a" * 20)
    assembler = transfer.Assembler(file)
    unknown = [b"", b"F\2" + second[2:], second + b"past the end", split(b"b" * 20)[1]]
    for payload in [unknown[1], first, *unknown]:
        assembler.add(payload)
    assert (assembler.foreign, assembler.missing()) == (5, [range(10, 20)])
    assembler.add(second[:-1] + b"x")
    assert assembler.complete
    assert not assembler.intact()


def test_a_file_that_changes_under_the_sender():
    file = io.BytesIO(bytes(100))
    payloads = transfer.Splitter(file)
    file.truncate(50)
    with pytest.raises(ValueError, match="changed"):
        list(payloads)


def test_missing_bytes_are_described_briefly():
    gaps = [range(start, start + 5) for start in range(0, 100, 10)]
    expected = "50 bytes are missing: 0-4, 10-14 and 8 more ranges"
    assert transfer.describe_missing(gaps, shown=2) == expected
