"""Streams and files with repair packets, into either receiver."""

import functools
import hashlib
import io
import itertools
import operator
import random
import sys
import tracemalloc
from contextlib import closing
from pathlib import Path

import pytest
from gnuradio.oulp.recording import Assembler, Joiner, Splitter, StreamSplitter
from gnuradio.oulp.recording.transfer import repair as code

STORED = [
    *map(bytes.fromhex, Path(__file__).with_name("transfer_v2.hex").read_text().split("\n")[1:-1])
]
DATA = random.Random(0).randbytes(50_000)


def from_file(data, size=50, repair=0.0):
    return list(Splitter(io.BytesIO(data), size + (17 if repair else 14), repair=repair))


def stream_of(chunks, repair):
    splitter = StreamSplitter(repair=repair)
    for chunk in chunks:
        yield from splitter.packets(chunk)
    yield from splitter.end()


def from_stream(data, size=50, repair=0.0):
    return list(stream_of((data[at : at + size] for at in range(0, len(data), size)), repair))


def assembled(payloads):
    """The bytes with zeros in the gaps, and the count of those."""
    file = io.BytesIO()
    with closing(Assembler(file)) as assembler:
        for payload in payloads:
            assembler.add(payload)
    return file.getvalue(), sum(map(len, assembler.missing()))


def joined(payloads):
    joiner = Joiner()
    for payload in payloads:
        joiner.add(payload)
    joiner.flush()
    runs = joiner.take()
    return b"".join(bytes(lost) + data for lost, data in runs), sum(run.lost for run in runs)


def at_random(share, seed=1):
    rng = random.Random(seed)
    return lambda _: rng.random() < share


def without(is_lost, payloads):
    return (payload for number, payload in enumerate(payloads) if not is_lost(number))


SENDERS = pytest.mark.parametrize("send", [from_file, from_stream])
RECEIVERS = pytest.mark.parametrize("receive", [assembled, joined])


@SENDERS
@RECEIVERS
@pytest.mark.parametrize("repair", [0, 0.25, 4])
@pytest.mark.parametrize("size", [0, 1, 50, 9950, 10_000, 10_001])
def test_either_receiver_takes_either_sender(send, receive, repair, size):
    assert receive(send(DATA[:size], repair=repair)) == (DATA[:size], 0)


@SENDERS
@RECEIVERS
@pytest.mark.parametrize("repair", [0, 0.25])
@pytest.mark.parametrize("lag", [0, 1, 30])
def test_what_two_radios_both_hear_is_written_once(send, receive, repair, lag):
    payloads = send(DATA, repair=repair)
    heard = [(n + late, p) for late in (0, lag + 0.5) for n, p in enumerate(payloads)]
    assert receive(payload for _, payload in sorted(heard)) == (DATA, 0)


@RECEIVERS
def test_a_copy_that_comes_too_late_invents_no_loss(receive):
    first, second, third, *rest = from_stream(DATA[:200])
    data, lost = receive([first, third, second, *rest])
    assert (data[:50], data[100:], lost) == (DATA[:50], DATA[100:200], 50 * (receive is joined))


@pytest.mark.parametrize(
    ("is_file", "receiver", "loss"),
    [
        (True, Assembler, "fades"),
        (True, Joiner, "random"),
        (False, Assembler, "random"),
        (False, Joiner, "fades"),
    ],
)
def test_30_mb_come_through_a_tenth_of_loss_in_flat_memory(tmp_path, is_file, receiver, loss):
    rng, sent, found = random.Random(2), hashlib.sha256(), hashlib.sha256()
    with (tmp_path / "file").open("w+b") as file, (tmp_path / "copy").open("w+b") as copy:
        for _ in range(30):
            sent.update(chunk := rng.randbytes(1_000_150))
            file.write(chunk)
        file.seek(0)
        tracemalloc.start()
        chunks = iter(functools.partial(file.read, 1500), b"")
        payloads = Splitter(file, 1500, repair=0.25) if is_file else stream_of(chunks, 0.25)
        taker = Joiner() if receiver is Joiner else Assembler(copy)
        is_lost = at_random(0.1) if loss == "random" else lambda number: number % 200 < 20
        for payload in without(is_lost, payloads):
            taker.add(payload)
            while receiver is Joiner and (runs := taker.take(2**16)):
                copy.writelines(run.data for run in runs)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        copy.seek(0)
        found.update(copy.read())
    if receiver is Assembler:
        taker.close()
    assert found.digest() == sent.digest()
    assert taker.rebuilt > 1800
    assert peak < 3e6


@SENDERS
@RECEIVERS
def test_what_cannot_be_rebuilt_is_counted_and_all_else_is_right(send, receive):
    payloads = send(DATA, repair=0.25)
    data, lost = receive(without(lambda number: 300 <= number < 600, payloads))
    pieces = [(data[at : at + 50], DATA[at : at + 50]) for at in range(0, len(DATA), 50)]
    assert all(found in (sent, bytes(50)) for found, sent in pieces)
    assert 0 < lost == 50 * sum(found != sent for found, sent in pieces) <= 300 * 50


@RECEIVERS
@pytest.mark.parametrize("joined_at", [0, 77, 600, 1010, 1249])
def test_a_file_that_goes_round_needs_little_more_than_its_own_length(receive, joined_at):
    splitter = Splitter(io.BytesIO(DATA), 67, repair=0.25)
    rounds = [*splitter, *splitter]
    assert len(rounds) == 2 * len(splitter) == 2500
    assert receive(rounds[joined_at:][:1010]) == (DATA, 0)


@RECEIVERS
def test_later_rounds_bring_new_repair_packets(receive):
    splitter = Splitter(io.BytesIO(DATA[:2000]), 67, repair=0.25)
    repairs = [payload for _ in range(4) for payload in splitter if payload[:1] != b"F"]
    assert receive(repairs) == (DATA[:2000], 0)


def test_a_streams_recording_that_goes_round_fills_the_file():
    payloads = from_stream(DATA, repair=0.25)
    assert assembled(payloads[700:] + payloads[:700]) == (DATA, 0)


def test_a_live_stream_waits_only_behind_a_gap_and_only_for_its_block():
    payloads, joiner = from_stream(DATA, repair=0.25), Joiner()

    def after(first, stop):
        for payload in payloads[first:stop]:
            joiner.add(payload)
        return sum(lost + len(data) for lost, data in joiner.take()) // 50

    assert [after(0, 10), after(12, 201), after(201, 202)] == [10, 0, 190]
    assert [after(350, 500), after(500, 501)] == [0, 201]  # too much of the second block is lost
    assert after(502, 510) == 0
    joiner.pause()
    assert after(0, 0) == 9


@RECEIVERS
def test_packets_of_uneven_length_and_blocks_that_end_early(receive):
    rng, splitter, payloads = random.Random(3), StreamSplitter(repair=0.5), []
    while splitter.offset < len(DATA):
        payloads += splitter.packets(DATA[splitter.offset :][: rng.choice([1, 7, 400, 4073])])
        payloads += splitter.protect() if splitter.unprotected > rng.randrange(4, 30) else []
    payloads += splitter.end()
    assert max(map(len, payloads)) == 4096
    assert receive(without(lambda number: number % 4 == 0, payloads)) == (DATA, 0)


@RECEIVERS
def test_the_end_of_a_long_stream_outlasts_a_fade(receive):
    payloads = from_stream(DATA[:40_060], 20, 0.25)
    last_block = 10 * 250
    assert receive(without(lambda n: 0 <= n - last_block < 20, payloads)) == (DATA[:40_060], 0)


@RECEIVERS
@pytest.mark.parametrize("repair", [0, 0.25])
def test_skipped_bytes_show_as_a_gap(receive, repair):
    splitter = StreamSplitter(repair=repair)
    payloads = splitter.packets(b"ab")
    splitter.skip(3)
    assert receive([*payloads, *splitter.packets(b"c"), *splitter.end()]) == (b"ab\0\0\0c", 3)


@pytest.mark.parametrize("repair", [0, 0.25])
def test_transfers_are_never_mixed(repair):
    one, other = (from_stream(data, repair=repair) for data in (DATA[:500], DATA[500:1000]))
    file = from_file(DATA[1000:1500], repair=repair)
    assert assembled([one[0], *one[4:8], *other, *file]) == (
        DATA[:50] + bytes(150) + DATA[200:400],
        150,
    )
    assert joined([*one[:3], *file, *one[3:], *file, *other]) == (
        DATA[:500] + DATA[1000:1500] + DATA[500:1000],
        0,
    )


def test_damaged_payloads_raise_nothing():
    rng = random.Random(4)
    for _ in range(400):
        payloads = [bytearray(payload) for payload in rng.sample(STORED, 8)]
        for payload in rng.sample(payloads, 3):
            payload[rng.choice([2, 6, 10, 11, 12, -1])] = rng.choice([0, 1, 2, 5, 0x21, 0x22, 255])
            del payload[rng.randrange(4 * len(payload)) :]
        joiner = Joiner()
        for payload in payloads:
            joiner.add(payload)
        joiner.flush()
        assert sum(len(run.data) for run in joiner.take()) < 400


@RECEIVERS
@pytest.mark.parametrize("stored", [STORED[:6], STORED[6:]], ids=["file", "stream"])
def test_any_four_of_the_stored_six_give_the_data(receive, stored):
    for heard in itertools.combinations(stored, 4):
        assert receive(heard) == (bytes(range(40)), 0)


def times(a, b):
    product = functools.reduce(operator.xor, (a << bit for bit in range(8) if b >> bit & 1), 0)
    for bit in reversed(range(8, 15)):
        product ^= (product >> bit & 1) * 0x11D << bit - 8
    return product


def manuals_symbol(symbols, index):
    """Lagrange's polynomial through the data symbols, at the point of `index`."""
    points = [0, *itertools.accumulate([1] + [2] * 254, times)]
    result = bytes(len(symbols[0]))
    for row, symbol in enumerate(symbols):
        weight = 1
        for other in set(points[: len(symbols)]) - {points[row]}:
            inverse = next(x for x in points if times(x, points[row] ^ other) == 1)
            weight = times(weight, times(points[index] ^ other, inverse))
        result = bytes(
            have ^ times(weight, byte) for have, byte in zip(result, symbol, strict=True)
        )
    return result


def test_a_files_repair_packets_are_those_that_the_manual_specifies():
    data, blocks, rows = DATA[:1205], 3, 201 * 2 // 3
    first, *payloads = from_file(data, 3, 0.001)
    turns = [int(hashlib.sha256(bytes([row])).hexdigest()[:8], 16) for row in range(rows + 1)]
    starts = [3 * (blocks * row + (1 - turns[row]) % blocks) for row in range(rows)]
    symbols = [data[start : start + 3].ljust(3, b"\0") for start in starts]
    header = b"OS\x22" + first[2:6] + b"\0\0\0\1" + bytes([rows, rows]) + first[6:10]
    assert header + manuals_symbol(symbols, rows) in payloads[-blocks:]


def test_a_streams_packets_are_those_that_the_manual_specifies():
    data, end, repair = from_stream(b"abc", repair=0.5)
    block = data[3:7] + bytes(4)
    assert data == b"OS\x20" + block + b"\0\0OS\x10\0\0\0\0\0abc"
    assert end == b"OS\x20" + block + b"\1\0OS\x11\0\0\0\0\3"
    symbols = [b"\0\x0b" + data[13:], b"\0\x08" + end[13:] + bytes(3)]
    assert repair == b"OS\x21" + block + b"\2\2" + manuals_symbol(symbols, 2)


@RECEIVERS
def test_without_zfec_the_packets_that_arrive_are_still_used(receive, monkeypatch):
    monkeypatch.setitem(sys.modules, "zfec", None)
    code._coder.cache_clear()
    with pytest.warns(UserWarning, match="zfec is missing"):
        assert receive(STORED[1:6]) == (bytes(10) + bytes(range(10, 40)), 10)
    with pytest.raises(ImportError, match="zfec"):
        StreamSplitter(repair=0.1)


@pytest.mark.parametrize("repair", [-0.1, 25, float("nan"), "0.25"])
def test_a_bad_share_is_named(repair):
    with pytest.raises(ValueError, match="repair must be"):
        StreamSplitter(repair=repair)
