"""The frame against its page in the manual, its stored sample, and hostile bytes."""

import random
import tracemalloc
from pathlib import Path

import pytest
from gnuradio.oulp import mac
from simulated_link import Link, LossyAir, number_of, numbered

STORED = bytes.fromhex(Path(__file__).with_name("frame_v1.hex").read_text("ascii"))
STORED_V2 = bytes.fromhex(Path(__file__).with_name("frame_v2.hex").read_text("ascii"))
FRAME = mac.Frame(
    destination=2,
    source=1,
    session=0x11223344,
    peer_session=0x55667788,
    number=0x11223350,
    base=0x11223346,
    ack=0x55667790,
    ack_bitmap=0b111111011,
    snr_db=-2.5,
    rx_antennas=2,
    poll=True,
    segments=(mac.Segment(0, 1500, 1496, b"tail"), mac.Segment(1, 5, 0, b"hello")),
)
FRAME_V2 = FRAME._replace(
    version=2, doppler=1 / 8, evm_db=-3.5, lossless=True, turn=mac.frame.Turn(0.8, 0.25)
)


def mutated(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 3)):
        place = draw.randrange(len(data) + 1)
        removed, added = draw.choice([(1, 1), (1, 1), (2, 2), (0, 1), (1, 0), (len(data), 0)])
        data[place : place + removed] = draw.choice([draw.randbytes(added), b"\xff" * added])
    return bytes(data)


def intercepted(link):
    """A frame as a would send it next, to be tampered with."""
    link.a.station.send(numbered(0), link.now)
    return mac.Frame.unpack(link.a.station.transmit(link.now).payload)


@pytest.fixture
def link():
    link = Link(LossyAir(1), LossyAir(2))
    link.run(0.1)
    return link


@pytest.mark.parametrize(("stored", "frame"), [(STORED, FRAME), (STORED_V2, FRAME_V2)], ids="12")
def test_the_stored_frame_is_read_and_written_unchanged(stored, frame):
    assert mac.Frame.unpack(stored) == frame
    assert frame.pack() == stored


@pytest.mark.parametrize(
    ("doppler", "read"), [(0, 2**-8), (0.1, 2**-3.25), (99, 2**-0.5), (None, None)]
)
def test_doppler_is_rounded_to_a_quarter_octave_within_its_range(doppler, read):
    sent = FRAME._replace(version=2, doppler=doppler)
    assert mac.Frame.unpack(sent.pack()).doppler == pytest.approx(read)


def test_the_manual_shows_the_stored_frame():
    page = (Path(__file__).parents[2] / "docs" / "link.md").read_text("utf-8")
    assert STORED.hex() in "".join(page.split())
    assert f"`{STORED_V2[:2].hex(' ')}`" in page


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (STORED[:35], "header"),
        (b"\x45" + STORED[1:], "header"),
        (b"\xa3" + STORED[1:], "version is 3"),
        (b"\xa1\x04" + STORED[2:], "reserved"),
        (STORED_V2[:39], "within its header"),
        (STORED_V2[:37] + b"\xfc" + STORED_V2[38:], "outside the period"),
        (STORED[:40], "within a segment's header"),
        (STORED[:-1], "within a segment"),
        (FRAME._replace(session=0).pack(), "session"),
        (FRAME._replace(segments=[(0, 4, 1, b"four")]).pack(), "outside its PDU"),
        (FRAME._replace(segments=[(0, 4, 0, b"")]).pack(), "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_frame_is_counted_and_dropped(link, payload, reason):
    station = link.b.station
    station.receive(payload, 20, link.now)
    assert (station.counters.malformed, station.deliver(link.now)) == (1, [])
    assert reason in station.last_fault


def test_the_parser_refuses_fuzz_or_reads_it_exactly():
    draw, accepted = random.Random(1), 0
    for _ in range(30_000):
        payload = mutated(draw.choice([STORED, STORED_V2]), draw)
        payload = payload if draw.random() < 0.9 else draw.randbytes(60)
        try:
            frame = mac.Frame.unpack(payload)
        except mac.MalformedFrame:
            continue
        accepted += 1
        assert frame.pack() == payload
    assert 3000 < accepted < 27_000


@pytest.mark.parametrize("seed", range(4))
def test_a_station_survives_fuzzed_frames_and_the_link_recovers(seed):
    class Fuzzing(LossyAir):
        active = True

        def carry(self, payload, mode, now):
            copies = super().carry(payload, mode, now)
            if self.active:
                snr_db = self.random.choice([20, -1e9, 1e9, float("nan"), float("inf")])
                header = mutated(payload[:50], self.random)
                copies += [(self.delay * self.random.uniform(0, 2), header + payload[50:], snr_db)]
            return copies

    link = Link(Fuzzing(seed), Fuzzing(seed + 10))
    for _ in range(1000):
        link.a.station.send(numbered(0, 300), link.now)
        link.b.station.send(numbered(0, 7000), link.now)
        link.run(0.005)
    assert link.b.station.counters.malformed > 0
    link.a.air.active = link.b.air.active = False
    link.run(4)
    for sender, receiver in ((link.a, link.b), (link.b, link.a)):
        receiver.delivered.clear()
        sender.source = map(numbered, range(100))
        link.run(0.3)
        assert [number_of(pdu) for _, pdu in receiver.delivered] == list(range(100))


def test_pdus_that_never_end_take_bounded_memory(link):
    frame, station = intercepted(link), link.b.station
    tracemalloc.start()
    for step in range(200):  # they promise 2.6 GB
        segments = [((200 * step + index) % 8000 + 1, 65535, 0, b"x") for index in range(200)]
        forged = frame._replace(number=frame.number + step, segments=segments)
        station.receive(forged.pack(), 20, link.now)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2e6
    assert station.counters.malformed == 200


@pytest.mark.parametrize("size", [1, 65535])
def test_a_flood_with_no_peer_takes_bounded_memory(link, size):
    station = link.a.station
    tracemalloc.start()
    for _ in range(40_000 if size == 1 else 1000):
        station.send(bytearray(size), link.now)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 3e6
    assert station.counters.offered == station.pending + station.counters.dropped
