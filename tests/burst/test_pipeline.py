"""The receiver as a pipeline: jobs, threads, effort, and copies of its parts."""

import copy
import dataclasses
import gc
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
from air import gaussian, over_the_air
from gnuradio.oulp import burst
from gnuradio.oulp.burst.iterations import Iterations
from gnuradio.oulp.burst.payload_decoder import PayloadDecoder
from gnuradio.oulp.burst.synchroniser import Synchroniser
from gnuradio.oulp.burst.workers import Workers

FORMAT, DOUBLE = burst.Format(), burst.Format(2)
modulate = burst.Transmitter(FORMAT).modulate


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def traffic():
    """2×2 bursts of every MCS and many lengths: good ones, marginal ones and hopeless ones."""
    rng, transmitter = np.random.default_rng(1), burst.Transmitter(DOUBLE)
    parts = []
    for index, mcs in enumerate(burst.MCS_TABLE.values()):
        streams = 1 + (index % 4 == 3)
        samples = transmitter.modulate(rng.bytes(rng.integers(1, 300)), mcs.name, streams)
        snr_db = mcs.threshold_db + (15, -1, -7)[index % 3]
        parts.append(over_the_air(rng, samples, max(snr_db, 2), 2, fading=800e-6))
    return np.hstack(parts).astype(np.complex64)


def everything(packets):
    return [
        (p.payload, p.mcs, p.streams, p.start, p.snr_db, p.evm_db, p.passes, p.symbols.tobytes())
        for p in packets
    ]


def needing_passes(rng):
    """The waveform's interference with itself leaves errors in uncoded 64-QAM."""
    return over_the_air(rng, modulate(rng.bytes(1000), "qam64"), 27)


@pytest.mark.parametrize("threads", [2, 3, 8, None])
def test_any_number_of_threads_gives_the_same_packets(threads, traffic):
    alone, shared = burst.Receiver(DOUBLE, 2), burst.Receiver(DOUBLE, 2, threads=threads)
    expected = everything(alone.process(traffic) + alone.flush())
    assert alone.stats.packets > 3
    assert alone.stats.crc_failures > 1
    assert everything(shared.process(traffic) + shared.flush()) == expected
    assert shared.stats == alone.stats


def test_receivers_on_their_own_threads_share_a_format(traffic):
    def receive(_):
        return everything(burst.Receiver(DOUBLE, 2, threads=2).process(traffic))

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(receive, range(3))
    assert others == [first, first]


def test_a_prepared_receiver_designs_nothing_while_it_receives(rng, monkeypatch):
    fmt = burst.Format(carriers=range(1, 24))  # no other test has designed for it
    clean = burst.Transmitter(fmt).modulate(rng.bytes(300), "qam16-1/2")
    samples = np.hstack([over_the_air(rng, clean, snr_db) for snr_db in (1, 3, 18, 28, 40)])
    receiver = burst.Receiver(fmt)
    receiver.prepare()
    for design in ("eigh", "svd"):
        monkeypatch.delattr(scipy.linalg, design)
    assert len(receiver.process(samples) + receiver.flush()) >= 3
    assert receiver.stats.crc_failures


def test_jobs_own_their_samples_and_decode_in_any_order(traffic):
    samples, synchroniser = traffic.copy(), Synchroniser(DOUBLE, 2)
    jobs = [*synchroniser.process(samples), *synchroniser.flush()]
    samples[:] = 0
    decoder, receiver = PayloadDecoder(DOUBLE, 6), burst.Receiver(DOUBLE, 2)
    backwards = [decoder.decode(job).packet for job in reversed(jobs)]
    expected = everything(receiver.process(traffic) + receiver.flush())
    assert everything(filter(None, reversed(backwards))) == expected


def test_the_threads_queue_is_bounded_and_keeps_the_order():
    taken, finished, most = 0, [], 0

    def jobs():
        nonlocal taken, most
        for taken in range(200):
            most = max(most, taken - len(finished))
            yield taken

    def work(job):
        time.sleep(0.001 * (job % 3))
        finished.append(job)
        return -job

    assert list(Workers(3).map(work, jobs())) == [-job for job in range(200)]
    assert finished != sorted(finished)
    assert most <= 11  # four wait for each of the other two, and each of the three has one


def test_jobs_that_are_not_worth_sharing_stay_with_the_caller_while_other_threads_work():
    def work(job):
        time.sleep(0.001)
        return job, threading.current_thread() is threading.main_thread()

    def worth_sharing(job):
        return job % 20 < 5

    results = list(Workers(2).map(work, range(100), True, worth_sharing))
    assert [job for job, _ in results] == list(range(100))
    assert {worth_sharing(job) for job, by_caller in results if not by_caller} == {True}


@pytest.mark.parametrize(
    ("cores", "spare_seconds", "shared"),
    [(2, 1000, False), (2, 0, True), (2, None, True), (4, 1000, True)],
    ids=["in time", "behind", "a file", "more cores"],
)
def test_a_live_stream_leaves_one_of_two_cores_to_the_radio_until_it_is_behind(
    cores, spare_seconds, shared, traffic, monkeypatch
):
    threads, decode = set(), PayloadDecoder.decode

    def decode_and_note(*arguments, **keywords):
        threads.add(threading.current_thread())
        time.sleep(0.01)  # so that another thread has time to take a job
        return decode(*arguments, **keywords)

    monkeypatch.setattr("gnuradio.oulp.burst.receiver.usable_cores", lambda: cores)
    monkeypatch.setattr(PayloadDecoder, "decode", decode_and_note)
    assert burst.Receiver(DOUBLE, 2, threads=2).process(traffic, spare_seconds)
    assert (threads != {threading.current_thread()}) == shared


def test_packets_that_were_not_waited_for_come_first_in_a_later_call(traffic):
    expected = everything(burst.Receiver(DOUBLE, 2).process(traffic))
    receiver, packets = burst.Receiver(DOUBLE, 2, threads=2), []
    for chunk in np.array_split(traffic, 7, axis=1):
        packets += receiver.each_packet(chunk, wait=False)
    packets += receiver.each_packet(traffic[:, :0])
    assert everything(packets) == expected


def test_an_error_in_a_thread_reaches_the_caller_and_the_threads_go_on():
    workers = Workers(2)
    with pytest.raises(ZeroDivisionError):
        list(workers.map(lambda job: 1 / job, [1, 2, 0, 4]))
    assert list(workers.map(abs, [-1, -2, -3])) == [1, 2, 3]


def test_threads_end_with_their_receiver(traffic):
    before = set(threading.enumerate())
    receiver = burst.Receiver(DOUBLE, 2, threads=4)
    receiver.process(traffic[:, :5000])
    started = set(threading.enumerate()) - before
    assert len(started) == 3
    del receiver
    gc.collect()
    for thread in started:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize("kept", [0.8, 0.9, 0.97])
def test_a_burst_that_ends_early_and_still_decodes_does_not_hide_the_next(kept, rng):
    payload, receiver = rng.bytes(1000), burst.Receiver(FORMAT)
    first = modulate(payload, "qpsk-1/2")
    samples = np.hstack([first[:, : int(kept * first.shape[1])], modulate(b"next")])
    samples = np.pad(samples, ((0, 0), (0, 4000)))
    packets = receiver.process(samples + 0.007 * gaussian(rng, *samples.shape))
    assert [packet.payload for packet in packets] == [payload, b"next"]
    assert receiver.stats == burst.Statistics(detections=2, packets=2)


def test_hopeless_packets_get_no_passes(rng, monkeypatch):
    monkeypatch.setattr(Iterations, "passes", lambda *_: pytest.fail("it iterated"))
    receiver = burst.Receiver(FORMAT)
    for _ in range(10):
        assert not receiver.process(over_the_air(rng, modulate(rng.bytes(1000)), 5))
    assert receiver.stats.crc_failures == 10


def test_the_most_passes_can_be_set(rng):
    samples = needing_passes(rng)
    (packet,) = burst.Receiver(FORMAT).process(samples)
    assert packet.passes > 0
    assert burst.Receiver(FORMAT, max_passes=packet.passes).process(samples)
    assert not burst.Receiver(FORMAT, max_passes=packet.passes - 1).process(samples)


def test_with_no_time_to_spare_good_packets_arrive_and_the_rest_are_counted(rng):
    hopeless = over_the_air(rng, modulate(rng.bytes(1000)), 3)
    samples = np.hstack([needing_passes(rng), hopeless, over_the_air(rng, modulate(b"good"), 20)])
    receiver = burst.Receiver(FORMAT)
    assert [packet.payload for packet in receiver.process(samples, spare_seconds=0)] == [b"good"]
    assert (receiver.stats.crc_failures, receiver.stats.iterations_skipped) == (2, 1)
    assert len(receiver.process(samples, spare_seconds=1000)) == 2


def test_each_burst_has_its_own_streams_and_pilots(rng):
    transmitter, receiver = burst.Transmitter(DOUBLE), burst.Receiver(DOUBLE, 2)
    choices = [(streams, mobility) for streams in (1, 2) for mobility in ("low", "high")]
    sent = [transmitter.modulate(bytes(900), "qam16-1/2", *choice) for choice in choices]
    heard = np.array([[1, 0.5j], [-0.3, 0.8]]) @ np.hstack(sent)
    packets = receiver.process(heard + 0.005 * gaussian(rng, *heard.shape))
    assert [(packet.streams, packet.mobility) for packet in packets] == choices
    lengths = [DOUBLE.burst_samples(900, "qam16-1/2", *choice) for choice in choices]
    assert [packet.length for packet in packets] == lengths == [one.shape[1] for one in sent]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize("oversampling", [1, 2])
def test_a_transmitter_and_a_receiver_in_mid_burst_can_be_copied(duplicate, oversampling):
    fmt = burst.Format(2, oversampling=oversampling)
    samples = duplicate(burst.Transmitter(fmt)).modulate(bytes(700))
    receiver = burst.Receiver(fmt, 2, threads=2)
    assert not receiver.process(samples[:, :3000])
    twin = duplicate(receiver)
    expected = everything(receiver.process(samples[:, 3000:]))
    assert len(expected) == 1
    assert everything(twin.process(samples[:, 3000:])) == expected


@pytest.mark.parametrize(
    "change",
    [{"tx_antennas": 2}, {"subchannels": 256}, {"overlap": 4}, {"carriers": range(1, 9)}, {}],
)
def test_a_format_can_be_changed_with_replace(change):
    settings = {"mobility": "high", "overlap": 2, "prototype": "phydyas", "oversampling": 2}
    changed = dataclasses.replace(burst.Format(**settings), **change)
    assert changed == burst.Format(**settings | change)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: modulate(b"a", streams=2), "two streams need.*tx_antennas=2"),
        (lambda: modulate(b"a", streams=3), "streams.*1 to 2"),
        (lambda: modulate(b"a", mobility="fast"), "mobility.*low, high"),
        (lambda: burst.Receiver(FORMAT, threads=0), "threads.*1 to 64"),
        (lambda: burst.Receiver(FORMAT, max_passes=-1), "max_passes.*0 to 32"),
        (lambda: burst.Receiver(FORMAT).process([[0]], "soon"), "spare_seconds"),
    ],
)
def test_bad_choices_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_packets_evm_is_that_of_what_arrived_whatever_its_user_changes():
    fmt = burst.Format()
    samples = np.pad(burst.Transmitter(fmt).modulate(b"address and data"), ((0, 0), (0, 500)))
    untouched, stripped = burst.Receiver(fmt).process(np.tile(samples, 2))
    stripped.payload, stripped.symbols = stripped.payload[8:], None
    assert stripped.evm_db == pytest.approx(untouched.evm_db, abs=0.5)
    assert np.isnan(dataclasses.replace(untouched, evm_db=np.nan).evm_db)
