"""Two transceivers with timed bursts, on air whose time moves only as fast as they keep up."""

import time
from collections import deque

import numpy as np
import pmt
import pytest
from flowgraphs import payloads, stop, store_from, wait_for
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import burst

RATE, TICK = 2e6, 4000  # samples that the air moves on at a time


class Air:
    """On one frequency, each radio hears itself 60 dB above the other.

    Antennas are joined one to one, with a little of each in the other.
    """

    def __init__(self, top, duplex, formats=(None, None), stamp_error=0, antennas=1):
        self.samples, self.own_gain, self.stamp_error = 0, 1000 * (duplex == "tdd"), stamp_error
        self.antennas, self.channel = (
            antennas,
            np.array([[1, 0.3j], [0.3, 1]])[:antennas, :antennas],
        )
        self.radios = [Radio(self, start, seed) for seed, start in enumerate((1.7e9, 0.0123))]
        self.ends = []
        for side, (radio, fmt) in enumerate(zip(self.radios, formats, strict=True)):
            ends = fmt or burst.Format(antennas), 1 + side, 2 - side, RATE
            end = oulp.transceiver(*ends, duplex=duplex, clock=radio.clock, rx_antennas=antennas)
            for port in range(antennas):
                top.connect((radio, port), (end, port), (radio.sink, port))
            self.ends.append(end)

    def move_on(self):
        """Once each transmitter has had two turns, and each receiver has taken its samples."""
        taken = min(end._receiver.nitems_read(0) + radio.lost for end, radio in self.each())
        if min(radio.readings for radio in self.radios) > 1 and taken >= self.samples - TICK:
            for radio in self.radios:
                radio.readings = 0
            self.samples += TICK

    def each(self):
        return zip(self.ends, self.radios, strict=True)

    def run(self, seconds):
        until = self.samples + seconds * RATE
        wait_for(lambda: self.samples >= until)


class Radio(gr.sync_block):
    """A source that tags rx_time as a USRP's does, with its `sink` and its `clock`."""

    def __init__(self, air, start, seed):
        super().__init__("radio", None, [np.complex64] * air.antennas)
        self.air, self.start_time, self.sink = air, start, Sink(self, air.antennas)
        self.rng = np.random.default_rng(seed)
        self.readings = self.position = self.lost = self.to_lose = 0
        self.set_output_multiple(TICK)

    def clock(self):
        self.readings += 1
        return self.start_time + self.air.samples / RATE

    def work(self, _, outputs):
        air, first = self.air, self.position
        for _ in range(100):  # the scheduler lets a source that gives nothing sleep for long
            if self is air.radios[0]:
                air.move_on()
            if first < air.samples:
                break
            time.sleep(0.0005)
        else:
            return 0
        self.position += TICK
        lost, self.to_lose = self.to_lose, 0
        if air.stamp_error is not None and (lost or not first):
            whole, part = divmod(self.start_time + air.stamp_error + (first + lost) / RATE, 1)
            stamp = pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(part))
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_time"), stamp)
        noise = 0.005 * self.rng.standard_normal((air.antennas, 2 * TICK)).view(complex)
        heard = noise + air.channel @ sum(
            radio.sink.on_air(first) * (air.own_gain if radio is self else 1)
            for radio in air.radios
        )
        for output, samples in zip(outputs, heard, strict=True):
            output[: TICK - lost] = samples[lost:]
        self.lost += lost
        return TICK - lost


class Sink(gr.sync_block):
    def __init__(self, radio, antennas):
        super().__init__("sink", [np.complex64] * antennas, None)
        self.radio, self.bursts, self.late = radio, deque(), 0
        self.filled = 0

    def work(self, inputs, _):
        samples, read = np.transpose(inputs), self.nitems_read(0)
        tags = {
            (tag.offset - read, str(tag.key)): pmt.to_python(tag.value)
            for tag in self.get_tags_in_window(0, 0, len(samples))
        }
        if (0, "tx_time") in tags:
            whole, part = tags[0, "tx_time"]
            first = round((whole - self.radio.start_time + part) * RATE)
            self.late += first < self.radio.air.samples
            self.bursts.append((first, np.zeros((tags[0, "packet_len"], len(inputs)), "c8")))
            self.filled = 0
        room = self.bursts[-1][1][self.filled :][: len(samples)]
        room[:] = samples[: len(room)]
        self.filled += len(room)
        return len(room)

    def on_air(self, first):
        total = np.zeros((TICK, self.radio.air.antennas), np.complex64)
        for start, samples in list(self.bursts)[-30:]:
            part = samples[max(first - start, 0) : max(first + TICK - start, 0)]
            total[max(start - first, 0) :][: len(part)] += part
        return total.T


@pytest.mark.parametrize(("duplex", "antennas"), [("tdd", 1), ("fdd", 1), ("tdd", 2)])
def test_pdus_cross_both_ways_in_timed_bursts_through_overflows(top, duplex, antennas):
    air = Air(top, duplex, antennas=antennas)
    stores = [store_from(top, end) for end in air.ends]
    sent = [np.random.default_rng(seed).bytes(6000) for seed in range(10)]
    top.start()
    for payload in sent:
        for end, radio in air.each():
            end.send(payload)
            radio.to_lose = 1777  # almost three guards
        air.run(0.03)
    wait_for(lambda: all(store.num_messages() == len(sent) for store in stores))
    stop(top)
    assert [payloads(store) for store in stores] == [sent, sent]
    for end, radio in air.each():
        assert (end.error, end.counters.foreign, radio.sink.late) == (None, 0, 0)
        assert end.status.streams == antennas
    spans = sorted((at, at + len(each)) for radio in air.radios for at, each in radio.sink.bursts)
    starts, ends = np.transpose(spans)
    assert (starts[1:] > ends[:-1]).all() == (duplex == "tdd")


def test_timed_bursts_go_on_after_the_radios_time_is_set(top):
    air = Air(top, "fdd")
    top.start()
    for step in (-1e9, 1e6):
        air.run(0.05)
        air.radios[0].start_time += step
        air.ends[0].send(bytes(100))
    wait_for(lambda: air.ends[0].counters.acknowledged == 2)
    assert air.ends[0].error is None


def test_a_follower_whose_clock_has_jumped_keeps_out_of_turns_that_it_cannot_place(top):
    air = Air(top, "tdd")
    top.start()
    wait_for(lambda: air.ends[1].status.up)
    air.radios[1].start_time += 100.012  # as on a USRP, no new rx_time follows
    air.run(0.02)
    sent = air.ends[1].counters.frames_sent
    air.run(0.15)
    assert air.ends[1].counters.frames_sent == sent


def test_a_long_stop_is_not_taken_for_a_clock_that_was_set(top):
    readings, warnings = deque([0.0]), {}

    def clock():
        return readings.popleft() if len(readings) > 1 else readings[0]

    end = oulp.transceiver(burst.Format(), clock=clock)
    end._transmitter.warn = warnings.__setitem__
    top.connect(blocks.vector_source_c([]), end, blocks.null_sink(8))
    for run, is_set in ([0, 0], False), ([60, 60], False), ([60, 120], True):
        readings.clear()
        readings.extend([*run, run[-1], run[-1]])
        top.start()
        wait_for(lambda: len(readings) == 1)
        stop(top)
        assert ("has jumped" in warnings.get("clock", "")) == is_set


def test_two_frequencies_may_be_received_on_a_radio_with_another_clock(top):
    air, warnings = Air(top, "fdd", stamp_error=60), {}
    air.ends[0]._receiver.warn = warnings.__setitem__
    top.start()
    air.run(1.05)
    assert air.ends[0].status.up
    assert not warnings


def test_a_link_that_is_down_gives_the_receivers_cause(top):
    air = Air(top, "tdd", (burst.Format(subchannels=256), None))
    top.start()
    wait_for(lambda: "another format, with subchannels=256" in air.ends[1].summary())
    assert "waits until it hears us" in air.ends[0].summary()


@pytest.mark.parametrize(
    ("stamp_error", "cause"), [(None, "no rx_time tag"), (60, "rx_time is not the clock's")]
)
def test_a_source_with_no_time_or_another_than_the_clocks_is_the_cause(top, stamp_error, cause):
    air = Air(top, "tdd", stamp_error=stamp_error)
    top.start()
    wait_for(lambda: cause in air.ends[1].summary())
    assert not air.radios[1].sink.bursts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duplex": "tdd"}, "needs the time of the radio"),
        ({"duplex": "half"}, "duplex must be one of"),
        ({"clock": 0.0}, "clock must be a function"),
        ({"clock": time.time, "lead_time": -1}, "lead_time must be"),
    ],
)
def test_a_bad_setting_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        oulp.transceiver(burst.Format(), **options)
