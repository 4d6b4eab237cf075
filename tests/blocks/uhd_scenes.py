"""Flowgraphs on GNU Radio's real UHD blocks, which test_uhd.py runs on the bench."""

import gc
import itertools
import runpy
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from flowgraphs import finish, metadata, payloads, pdu, post, store_from, wait_for
from gnuradio import blocks, gr, oulp, uhd
from gnuradio.oulp import burst
from on_air_chains import join, listener, sender
from radio_bench import hide, play, running
from stall import Stall, sleep_on

FREQUENCY = 2.45e9
MESSAGES = [np.random.default_rng(n).bytes(600) for n in range(8)]
UNITS = itertools.count()


def address(radio):
    """UHD gives equal addresses one device, so each gets a number of its own."""
    return f"type=soapy,driver=test_{radio},unit={next(UNITS)}"


def usrp(make, device, channels, rate, *length_tag):
    block = make(device, uhd.stream_args("fc32", channels=list(range(channels))), *length_tag)
    block.set_samp_rate(rate)
    for channel in range(channels):
        block.set_center_freq(FREQUENCY, channel)
    return block


def clock_of(block, error=0):
    return lambda: block.get_time_now().get_real_secs() + error


def timed_bursts():
    for case in [(1, 1, "sob-eob"), (2, 4, "sob-eob"), (1, 2, "length"), (2, 2, "length")]:
        through_overflows(*case, in_stages=False)
    through_overflows(2, 2, "length", in_stages=True)


def through_overflows(antennas, oversampling, mode, in_stages):
    """A radio hears its own bursts, at their times, but for the two that overflows cut."""
    fmt, rate = burst.Format(antennas, oversampling=oversampling), 250_000 * oversampling
    length, guard = fmt.burst_samples(600), 200
    starts = rate // 4 + (length + 2 * guard + 100) * np.arange(len(MESSAGES))
    # One gap takes a burst's second half, and one a burst's preamble.
    gaps = {starts[2] + length // 2: length // 2, starts[5]: 1000 * oversampling}
    losses = "/".join(f"{first - starts[0]}:{count}" for first, count in gaps.items())
    device = address(f"b210,ppm=0,lose={losses}")
    sink = usrp(uhd.usrp_sink, device, antennas, rate, "burst_size" if mode == "length" else "")
    source = usrp(uhd.usrp_source, device, antennas, rate)
    top, options = gr.top_block(), {"length_tag": "burst_size", "guard_samples": guard}
    options |= {"mode": mode, "sample_rate": rate}
    if in_stages:
        encoder, transmitter = sender(top, fmt, **options)
        receiver, decoder = listener(top, fmt, antennas)
    else:
        encoder = transmitter = oulp.packet_tx(fmt, **options)
        receiver = decoder = oulp.packet_rx(fmt, antennas)
    join(top, [transmitter, sink], antennas)
    join(top, [source, receiver], antennas)
    store = store_from(top, decoder)
    for message, start in zip(MESSAGES, starts, strict=True):
        post(encoder, pdu(message, tx_time=float(start / rate), tx_freq=1e9))
    sink.set_time_now(uhd.time_spec(0))
    with running(top):
        wait_for(lambda: clock_of(source)() > starts[1] / rate)
        source.set_center_freq(FREQUENCY, 0)  # which is tagged as an overflow is
        wait_for(lambda: MESSAGES[-1] in payloads(store))

    survivors = [0, 1, 3, 4, 6, 7]
    assert payloads(store) == [MESSAGES[number] for number in survivors]
    assert (receiver.overflows, receiver.lost_samples) == (2, sum(gaps.values()))
    assert (decoder.stats.cut_off, decoder.stats.crc_failures) == (1, 0)
    heard_at = [sum(fields["rx_time"]) * rate for fields in metadata(store)]
    np.testing.assert_allclose(heard_at, starts[survivors] + guard + 4, atol=2 * oversampling)
    assert sink.get_center_freq(0) == FREQUENCY


def late_bursts():
    """Each transmitting block counts them, and a stream that ends still ends the flowgraph."""
    for name in ("packet_tx", "burst_shaper", "stream_tx"):
        fmt, top = burst.Format(2), gr.top_block()
        sink = usrp(uhd.usrp_sink, address("x310"), 2, 1e6, "packet_len")
        sink.set_time_now(uhd.time_spec(100))
        timed = {"sample_rate": 1e6, "lead_time": 0.05, "clock": clock_of(sink, -10)}
        if name == "burst_shaper":
            encoder, transmitter = sender(top, fmt, **timed)
        else:
            encoder = transmitter = getattr(oulp, name)(fmt, **timed)
        join(top, [transmitter, sink], 2)
        top.msg_connect(sink, "async_msgs", transmitter, "async_msgs")
        if name == "stream_tx":
            top.connect(blocks.vector_source_b(list(MESSAGES[0]), repeat=True), transmitter)
            with running(top):
                wait_for(lambda block=transmitter: block.sink_stats.late_bursts)
        else:
            top.start()
            three_late_bursts(encoder, transmitter.sink_stats, clock_of(sink))
            encoder.close()
            finish(top)


def three_late_bursts(encoder, stats, clock):
    for count in (1, 2, 3):
        encoder.send(MESSAGES[0])
        wait_for(lambda count=count: stats.late_bursts >= count)
        sleep_on(clock, 0.02)
    assert (stats.late_bursts, stats.underflows) == (3, 0)


def underflow():
    """A stall outlasts the radio's queue."""
    top, sink = gr.top_block(), usrp(uhd.usrp_sink, address("x310"), 1, 2e6)
    transmitter = oulp.packet_tx(burst.Format(), mode="continuous", sample_rate=2e6)
    stall = Stall(clock_of(sink), 300_000)
    top.connect(transmitter, stall, sink)
    top.msg_connect(sink, "async_msgs", transmitter, "async_msgs")
    with running(top):
        wait_for(lambda: transmitter.sink_stats.underflows)
    assert (transmitter.sink_stats.late_bursts, transmitter.sink_stats.underflows) == (0, 1)


def quirks():
    """The mistakes that the examples avoid would be noticed."""
    with pytest.raises(RuntimeError, match="No PPS"):
        usrp(uhd.usrp_sink, address("n210"), 1, 2e6).set_time_unknown_pps(uhd.time_spec(0))
    with pytest.raises((RuntimeError, IndexError), match="channel 1"):
        usrp(uhd.usrp_sink, address("n210"), 2, 2e6)
    with pytest.raises(ValueError, match="no antenna"):
        usrp(uhd.usrp_sink, address("x310"), 1, 2e6).set_antenna("RX2")

    sink = usrp(uhd.usrp_sink, b210 := address("b210"), 2, 2e6)
    sink.set_time_now(uhd.time_spec(pc_time := time.time()))
    sink.start()
    assert clock_of(sink)() == pytest.approx(2 * pc_time, abs=1000)
    with pytest.raises(ValueError, match="one channel one way"):
        usrp(uhd.usrp_source, b210, 1, 2e6).start()

    source, top = usrp(uhd.usrp_source, address("n310"), 1, 2e6), gr.top_block()
    top.connect(source, receiver := oulp.packet_rx(burst.Format(), sample_rate=2e6))
    with running(top):
        wait_for(lambda: receiver.has_radio_tags)


def two_radios():
    """The bench of the link's tests: a peer 60 dB down and 20 ppm off."""
    rate, own, top = 2.5e6, address("b210,ppm=10,peer_db=-60"), gr.top_block()
    sinks = [usrp(uhd.usrp_sink, each, 1, rate) for each in (own, address("n210,ppm=-10"))]
    for sink in sinks:
        top.connect(blocks.vector_source_c([0.5] * 1000, repeat=True), sink)
    heard, count = blocks.vector_sink_c(), 50_000  # so that bins are 50 Hz apart
    skip, head = blocks.skiphead(8, 100_000), blocks.head(8, count)
    top.connect(usrp(uhd.usrp_source, own, 1, rate), skip, head, heard)
    with running(top):
        wait_for(lambda: head.nitems_written(0) == count == len(heard.data()))
    levels = 20 * np.log10(abs(np.fft.fft(heard.data())))
    peer = 1 + np.argmax(levels[1:])
    assert np.fft.fftfreq(count, 1 / rate)[peer] == pytest.approx(-20e-6 * FREQUENCY, abs=25)
    assert levels[0] - levels[peer] == pytest.approx(60, abs=0.1)


def load(path, radio):
    """An example as GRC compiled it, with the rest of its device's address filled in."""
    path = Path(path)
    filled = path.with_name(f"{path.stem}_{next(UNITS)}_{radio}.py")
    filled.write_text(path.read_text().replace("type=soapy,driver=test_RADIO", address(radio)))
    return runpy.run_path(str(filled))


def examples(folder, *pairs):
    """Each pair is TRANSMITTER:RADIO:RECEIVER:RADIO."""
    from plots import qt_application

    application = qt_application()
    for pair in pairs:
        print(pair, flush=True)
        names, tops = pair.split(":"), []
        for name, radio in (names[:2], names[2:]):
            module = load(Path(folder, f"{name}.py"), radio)
            tops.append(module[name.partition("-")[0]]())
            module["snippets_main_after_init"](tops[-1])
        run_pair(application, *tops)


def run_pair(application, tx, rx):
    in_stages = hasattr(tx, "shaper")
    transmitter, decoder = (tx.shaper, rx.decoder) if in_stages else (tx.packet_tx, rx.packet_rx)
    label = rx.get_bursts if in_stages else rx.get_counters
    store, channels = store_from(rx, decoder), range(tx.fmt.tx_antennas)
    assert all(0 < tx.usrp.get_normalized_gain(channel) < 0.11 for channel in channels)
    for top in (tx, rx):
        assert top.usrp.get_samp_rate() == top.samp_rate
        top.set_gain(1)
        assert all(top.usrp.get_normalized_gain(channel) > 0.99 for channel in channels)

    def counts_packets():
        application.processEvents()
        assert transmitter.error is None
        assert (transmitter.sink_stats.late_bursts, transmitter.sink_stats.underflows) == (0, 0)
        return store.num_messages() >= 5 and label()[:1] > "0"

    with running(rx, tx):
        wait_for(counts_packets)
    assert {len(payload) for payload in payloads(store)} == {500}
    assert decoder.stats.crc_failures == 0
    assert all("rx_time" in fields for fields in metadata(store))
    if in_stages:
        assert rx.meter.counts.packets >= 4
        assert rx.meter.counts.per == 0
    hide(tx)
    hide(rx)
    sleep_on(clock_of(tx.usrp), 0.15)  # while the radio sends what it holds


def station(path, radio, *options):
    """An example with no window, from its own main function and until a signal stops it."""
    sys.argv[1:] = options
    load(path, radio)["main"]()


def require_no_way_out():
    routes = Path("/proc/net/route").read_text().splitlines()[1:]
    ipv6 = Path("/proc/net/if_inet6")
    addresses = ipv6.read_text().splitlines() if ipv6.exists() else []
    used = {line.split()[0] for line in routes} | {line.split()[-1] for line in addresses}
    if used - {"lo", "oulp0"}:
        sys.exit(f"UHD could reach a network through {used}")


if __name__ == "__main__":
    require_no_way_out()
    # A USRP sink aborts if the thread of a block that is being stopped happens to collect it.
    gc.disable()
    play(globals())
