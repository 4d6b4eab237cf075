"""What the blocks make of a sink's reports and of a source's rate. test_uhd.py has real ones."""

import numpy as np
import pmt
import pytest
from flowgraphs import run, sinks_on, source, tag, wait_for
from gnuradio import blocks, oulp
from gnuradio.oulp import burst
from gnuradio.oulp.blocks._runtime.radio_input import TROUBLES, rate_warning, troubles_in
from gnuradio.oulp.blocks._runtime.radio_output import RadioOutbox
from gnuradio.oulp.blocks._runtime.sink_reports import SinkReports, SinkStats

TIMED = {"sample_rate": 1e6, "lead_time": 0.05}


def report(event, seconds=None):
    fields = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern(event)))
    if seconds is not None:
        stamp = pmt.cons(pmt.from_long(int(seconds)), pmt.from_double(seconds % 1))
        fields = pmt.dict_add(fields, pmt.intern("time_spec"), stamp)
    return pmt.cons(pmt.intern("uhd_async_msg"), fields)


def test_the_reports_of_one_burst_count_once_and_acknowledgements_not_at_all():
    reports = SinkReports("", "")
    for seconds in (7, 7, 7.0004, 7.02, 7.02, 0.5):  # at last the clock has been set back
        reports.take(report("time_error", seconds))
    for event in ("burst_ack", "underflow", "underflow_in_packet"):
        reports.take(report(event))
    assert reports.stats == SinkStats(late_bursts=3, underflows=2)


@pytest.mark.parametrize(
    "message", [pmt.PMT_NIL, pmt.intern("L"), pmt.cons(pmt.intern("uhd_async_msg"), pmt.PMT_T)]
)
def test_another_blocks_message_is_named_and_not_counted(message):
    reports = SinkReports("", "")
    assert "not a USRP sink's" in reports.take(message)["async_msgs"]
    assert reports.stats == SinkStats()


@pytest.mark.parametrize(
    ("options", "event", "advice"),
    [
        (TIMED | {"clock": float}, "time_error", "Raise lead_time from 0.05 s"),
        (TIMED | {"clock": float}, "underflow", "Raise lead_time from 0.05 s"),
        (TIMED, "time_error", "get_time_now"),
        ({}, "time_error", "a later tx_time"),
        ({}, "underflow", "Time the bursts"),
        ({"mode": "continuous"}, "underflow", "Raise buffer_time"),
    ],
)
def test_the_advice_suits_the_blocks_settings(options, event, advice):
    (warning,) = RadioOutbox(1, **options).reports.take(report(event)).values()
    assert advice in warning


def test_only_a_rate_that_was_told_and_differs_is_warned_of():
    assert rate_warning(None, 2e6) is rate_warning(2e6, 1999999.99) is None
    assert "1984126.98 S/s, which is -0.79% off" in rate_warning(2e6, 125e6 / 63)


@pytest.mark.parametrize("make", [oulp.packet_rx, oulp.stream_rx, oulp.burst_sync])
def test_each_receiver_warns_of_a_rounded_rate_and_follows_it(top, make):
    receiver, warnings = make(burst.Format(), sample_rate=2e6), {}
    receiver.warn = warnings.__setitem__
    top.connect(source(np.zeros(100), tags=[tag(0, "rx_rate", 125e6 / 63)]), receiver)
    sinks_on(top, receiver, {oulp.stream_rx: "b", oulp.burst_sync: "cc"}.get(make, ""))
    run(top)
    assert "sample_rate of 2000000" in warnings["rate"]
    assert receiver.timeline.sample_rate == 125e6 / 63


@pytest.mark.parametrize("is_link", [False, True])
def test_a_tag_that_is_no_rate_or_no_time_is_ignored_with_a_warning(top, is_link):
    block, warnings = (oulp.transceiver if is_link else oulp.packet_rx)(burst.Format()), {}
    (block._receiver if is_link else block).warn = warnings.__setitem__
    tags = [tag(0, "rx_rate", -1.0), tag(0, "rx_time", "noon")]
    top.connect(source(np.zeros(10_000), tags=tags), block)
    if is_link:
        top.connect(block, blocks.head(8, 1000), blocks.null_sink(8))
    top.start()
    wait_for(lambda: {"rate", "time"} <= set(warnings))
    assert warnings["rate"].startswith("ignoring an rx_rate tag")
    assert warnings["time"].startswith("ignoring an rx_time tag")


def test_one_of_a_kind_is_counted_in_the_singular():
    stats = burst.Statistics(crc_failures=1, cut_off=1, header_failures=2)
    assert [phrase.partition(" (")[0] for phrase in troubles_in(stats, TROUBLES)] == [
        "2 detections had no valid header",
        "1 packet failed its CRC",
        "1 burst was cut off",
    ]
