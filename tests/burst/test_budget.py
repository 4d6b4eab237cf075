"""A live stream with no time to spare, and an idle radio. Work is counted here, not timed."""

from collections import Counter

import numpy as np
import pytest
from air import gaussian
from gnuradio.oulp import burst
from gnuradio.oulp.burst import recovery
from gnuradio.oulp.burst.framing import BurstSync
from gnuradio.oulp.burst.header_reader import HeaderReader
from gnuradio.oulp.burst.payload_decoder import PayloadDecoder
from interferers import added, fsk, impulses, tone

pytestmark = pytest.mark.heavy

FORMAT = burst.Format()
modulate = burst.Transmitter(FORMAT).modulate
PREAMBLE = modulate(b"x")[:, :343]
JUNK = {
    "preambles": PREAMBLE,
    "an endless preamble": np.kron([1, 1, -1, 1], PREAMBLE[:, 87:151]),
    "headers of long bursts": modulate(bytes(4096), "ldpc-qpsk-1/3")[:, :790],
    "headers of shorter bursts": modulate(bytes(1000))[:, :790],
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def work(monkeypatch):
    """How many headers are read, and how many samples are cleaned and decoded."""
    done = Counter()

    def count(owner, name, amount):
        original = getattr(owner, name)

        def counted(*arguments, **keywords):
            done[name] += amount(*arguments)
            return original(*arguments, **keywords)

        monkeypatch.setattr(owner, name, counted)

    count(HeaderReader, "read", lambda *_: 1)
    count(recovery, "clean", lambda _, samples, *__: samples.shape[1])
    count(PayloadDecoder, "decode", lambda _, job, *__: job.samples.shape[1])
    return done


def noisy(rng, parts):
    samples = np.hstack(parts)
    return samples + 0.01 * gaussian(rng, *samples.shape)


def among(rng, junk, count=12, **choices):
    """Payloads, and their bursts with 30,000 samples of junk before each."""
    sent = [rng.bytes(200) for _ in range(count)]
    run = np.tile(junk, 30_000 // junk.shape[1])
    return sent, noisy(rng, [part for data in sent for part in (run, modulate(data, **choices))])


def live(receiver, samples):
    chunks = np.split(samples, range(16384, samples.shape[1], 16384), axis=1)
    return [found for chunk in chunks for found in receiver.process(chunk, spare_seconds=0)]


def payloads(receiver, samples):
    return [packet.payload for packet in live(receiver, samples) + receiver.flush()]


@pytest.mark.parametrize("junk", JUNK)
def test_good_packets_come_first_and_junk_gets_its_ration(junk, rng, work):
    sent, samples = among(rng, JUNK[junk])
    receiver, count = burst.Receiver(FORMAT), samples.shape[1]
    assert payloads(receiver, samples) == sent
    assert work["read"] < count / 200
    assert work["clean"] + work["decode"] < 2 * count
    stats = receiver.stats
    assert stats.overlaps_skipped if junk.startswith("headers") else stats.searches_skipped
    failures = stats.header_failures + stats.unsupported + stats.crc_failures + stats.cut_off
    assert stats.detections == stats.packets + failures


def test_dense_pilots_are_still_read_among_junk(rng):
    sent, samples = among(rng, PREAMBLE, pilot_spacing=2)
    assert payloads(burst.Receiver(burst.Format(pilot_spacing=2)), samples) == sent
    # Where the format does not tell of them, the burst before does.
    first = noisy(rng, [modulate(b"first", pilot_spacing=2)])
    assert payloads(burst.Receiver(FORMAT), np.hstack([first, samples])) == [b"first", *sent]


@pytest.mark.parametrize("source", [tone, impulses(1)], ids=["a tone", "impulses"])
def test_packets_pay_for_their_own_cleaning(source, rng):
    sent = [rng.bytes(20) for _ in range(300)]
    samples = added(source, 20)(rng, noisy(rng, [modulate(one, "qpsk-1/2") for one in sent]), 0)
    receiver = burst.Receiver(FORMAT)
    assert len(payloads(receiver, samples)) == len(sent) - receiver.stats.iterations_skipped > 270
    assert not receiver.stats.searches_skipped


def test_an_interferers_false_alarms_leave_time_for_the_packets_under_it(rng):
    sent = [rng.bytes(200) for _ in range(20)]
    bursts = [np.pad(modulate(one, "qpsk-1/2"), ((0, 0), (20_000, 999))) for one in sent]
    assert payloads(burst.Receiver(FORMAT), added(fsk, 10)(rng, noisy(rng, bursts), 0)) == sent


def test_a_collision_now_and_then_is_still_decoded(rng):
    sturdy, late = modulate(bytes(400), "ldpc-qpsk-1/3"), 3 * modulate(b"late", "qpsk-1/2")
    sturdy[:, 3000 : 3000 + late.shape[1]] += late
    receiver = burst.Receiver(FORMAT)
    assert payloads(receiver, noisy(rng, [sturdy, np.zeros((1, 999))])) == [bytes(400), b"late"]
    assert not receiver.stats.overlaps_skipped


def test_the_end_of_a_live_stream_does_not_decode_all_that_waits(rng, work):
    samples = noisy(rng, [JUNK["headers of long bursts"]] * 200)
    receiver = burst.Receiver(FORMAT)
    live(receiver, samples)
    waiting = receiver.stats.detections - receiver.stats.cut_off - receiver.stats.crc_failures
    work.clear()
    receiver.flush()
    assert waiting > 50
    assert work["decode"] < 4 * 70_000


def test_a_stream_that_can_wait_skips_nothing(rng):
    sent, samples = among(rng, JUNK["headers of shorter bursts"], 3)
    receiver = burst.Receiver(FORMAT, max_passes=0)
    assert [packet.payload for packet in receiver.process(samples) + receiver.flush()] == sent
    assert not receiver.stats.overlaps_skipped + receiver.stats.searches_skipped


def test_the_stages_are_spared_the_junk_too(rng):
    _, samples = among(rng, JUNK["headers of shorter bursts"])
    jobs = [found.job for found in live(BurstSync(FORMAT), samples)]
    assert sum(job.header.length == 200 for job in jobs) >= 11
    assert sum(job.length for job in jobs) < 2 * samples.shape[1]


@pytest.mark.parametrize("oversampling", [1, 2, 4])
@pytest.mark.parametrize(("deviation", "dc"), [(0.12, 0), (0.17, 0), (0.25, 3), (0.1, 0.25)])
def test_an_idle_converter_is_not_taken_for_interference(deviation, dc, oversampling, rng, work):
    fmt, count = burst.Format(oversampling=oversampling), 200_000
    weak = 12 * burst.Transmitter(fmt).modulate(b"2.4 steps", "qpsk-1/2")
    idle = deviation * 2**0.5 * gaussian(rng, 1, count) + dc
    idle[:, 123_456:][:, : weak.shape[1]] += weak
    receiver = burst.Receiver(fmt)
    assert [packet.payload for packet in receiver.process(idle.round() / 128)] == [b"2.4 steps"]
    assert work["clean"] < count / 10
    assert work["read"] < count / 2000


def test_frequent_gaps_get_no_time_of_their_own(rng, work):
    chunk = noisy(rng, [JUNK["headers of long bursts"]] * 5 + [modulate(b"whole")])
    receiver, found = burst.Receiver(FORMAT, max_passes=0), []
    receiver.process(chunk, spare_seconds=0)
    receiver.gap()
    work.clear()
    for _ in range(100):
        found += receiver.process(chunk, spare_seconds=0) + receiver.gap()
    assert [packet.payload for packet in found] == [b"whole"] * 100
    assert work["decode"] < 2 * 100 * chunk.shape[1]


def test_a_burst_of_which_a_gap_leaves_little_is_rationed(rng, work):
    chunk = noisy(rng, [modulate(bytes(4096), "ldpc-qpsk-1/3")[:, :4096]])
    receiver = burst.Receiver(FORMAT)
    for _ in range(100):
        assert not receiver.process(chunk, spare_seconds=0) + receiver.gap()
    assert work["decode"] < 2 * 100 * chunk.shape[1]
    assert receiver.stats.cut_off == 100 > receiver.stats.overlaps_skipped > 80


def off_centre(rng, pause, count):
    """Payloads, their bursts at 0.3 of the sample rate, and a receiver that searches so far."""
    fmt, sent = burst.Format(oversampling=4), [rng.bytes(40) for _ in range(count)]
    bursts = [burst.Transmitter(fmt).modulate(data, "ldpc-qpsk-1/3") for data in sent]
    samples = np.hstack([np.pad(one, ((0, 0), (pause, 0))) for one in bursts])
    samples = samples * np.exp(1.9j * np.arange(samples.shape[1]))
    return sent, samples, burst.Receiver(fmt, max_carrier_offset=0.39)


@pytest.mark.parametrize(("pause", "count"), [(200, 100), (60_000, 12)])
def test_a_sender_far_off_centre_is_followed(pause, count, rng, work):
    sent, samples, receiver = off_centre(rng, pause, count)
    assert payloads(receiver, noisy(rng, [samples])) == sent
    if pause > 200:  # so the packets cannot pay for the search of all nine bands
        assert receiver.stats.searches_skipped
        assert work["clean"] < 7 * samples.shape[1]


def test_a_faint_burst_far_off_centre_is_not_taken_for_an_idle_converter(rng):
    _, samples, receiver = off_centre(rng, 8000, 10)
    steps = 0.45 * samples / burst.Transmitter.sample_power**0.5
    steps += 0.2 * gaussian(rng, *samples.shape)
    assert len(receiver.process(steps.round() / 128) + receiver.flush()) >= 7


def test_a_faint_burst_under_a_slow_tone_is_not_taken_for_an_idle_converter(rng):
    fmt = burst.Format(oversampling=4)
    one = np.pad(burst.Transmitter(fmt).modulate(b"faint", "qpsk-1/2"), ((0, 0), (8000, 0)))
    steps = np.tile(one, 10) * 0.6 / burst.Transmitter.sample_power**0.5
    steps += 3 * np.exp(0.02j * np.arange(steps.shape[1])) + 0.15 * gaussian(rng, *steps.shape)
    receiver = burst.Receiver(fmt)
    assert len(receiver.process(steps.round() / 128) + receiver.flush()) == 10


def test_mere_headers_under_a_tone_earn_the_stages_nothing(rng):
    samples = added(tone, 20)(rng, noisy(rng, [JUNK["headers of shorter bursts"]] * 400), 0)
    lengths = [found.job.length for found in live(BurstSync(FORMAT), samples)]
    assert 0 < sum(lengths) < 2 * samples.shape[1]
