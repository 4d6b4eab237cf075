"""The error meter's figures, against a count made with the sender's payloads in hand."""

import numpy as np
import pmt
import pytest
from flowgraphs import metadata, payloads, pdu, post, run, sinks_on, store_from, wait_for
from gnuradio import oulp
from gnuradio.oulp import burst
from gnuradio.oulp.burst.error_rate import ErrorCounter, known_payload
from measure_on_air import with_noise
from on_air_chains import feed, listener


def bits(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def test_it_measures_a_noisy_link_with_no_wire_from_the_sender(top):
    fmt, sent = burst.Format(), [known_payload(number, 200) for number in range(1000, 1080)]
    each = np.array([burst.Transmitter(fmt).modulate(payload, "qpsk")[0] for payload in sent])
    each[[20, 21, 50]] = 0
    each[[0, -1]] *= 3
    sync, decoder = listener(top, fmt, 1, pass_failed=True)
    meter = oulp.error_meter(window=1000)
    feed(top, with_noise(each.reshape(1, -1), 10.5), sync)
    top.msg_connect(decoder, "pdus", meter, "pdus")
    store, (per, ber) = store_from(top, decoder), sinks_on(top, meter, "ff")
    run(top)
    numbers = [round(fields["start"] / each.shape[1]) for fields in metadata(store)]
    pairs = [(sent[n], found) for n, found in zip(numbers, payloads(store), strict=True)]
    errors = sum((bits(one[4:]) != bits(other[4:])).sum() for one, other in pairs)
    good = sum(fields["crc_ok"] for fields in metadata(store))
    assert 10 < good < 70
    assert meter.counts == (good, 77 - good, 3, 77 * 196 * 8, errors, 0)
    assert len(per.data()) == 77
    assert (per.data()[-1], ber.data()[-1]) == pytest.approx((1 - good / 80, errors / 77 / 196 / 8))
    assert f"3 missed of 80); BER {errors / 77 / 196 / 8:.3g}" in meter.summary()


def test_the_source_counts_up_and_the_window_forgets(top):
    pattern, meter = oulp.pattern_source(12), oulp.error_meter(window=2)
    store, (per,) = store_from(top, pattern), sinks_on(top, meter, "f")
    top.start()
    for _ in range(6):
        pattern.to_basic_block()._post(pmt.intern("generate"), pmt.PMT_T)
    wait_for(lambda: store.num_messages() == 6)
    assert len(set(payloads(store))) == 6
    post(meter, pmt.intern("no PDU"))
    post(meter, pdu(b"somebody else's packet"))
    for number in (0, 3, 4, 5):
        post(meter, store.get_message(number))
    wait_for(lambda: len(per.data()) == 4)
    assert list(per.data()) == [0, 0.5, 0.5, 0]
    assert meter.summary().endswith("1 other packets")
    meter.reset()
    assert meter.summary() == "no test payloads yet"


def test_a_meter_with_open_outputs_counts_behind_packet_rx(top):
    fmt = burst.Format()
    sent = [burst.Transmitter(fmt).modulate(known_payload(number, 50)) for number in (7, 9, 10)]
    receiver, meter = oulp.packet_rx(fmt), oulp.error_meter()
    feed(top, np.hstack(sent), receiver)
    top.msg_connect(receiver, "pdus", meter, "pdus")
    run(top)
    assert (meter.counts.per, meter.counts.ber) == (0.25, 0)


def test_a_restart_a_wrap_and_a_spoilt_number_cost_nothing_more():
    counter = ErrorCounter()
    for number in (2**32 - 2, 2**32 + 1, 2**32 + 2, 0, 1):
        counter.add(known_payload(number, 100))
    assert (counter.counts.good, counter.counts.missed) == (5, 2)
    right = known_payload(2, 100)
    counter.add(b"\xff" * 4 + right[4:-1] + bytes([right[-1] ^ 0b101]), crc_ok=False)
    counter.add(known_payload(3, 100))
    assert counter.counts[:3] + counter.counts[4:] == (6, 1, 2, 2, 0)


def test_noise_has_a_ber_near_one_half():
    counter = ErrorCounter()
    counter.add(np.random.default_rng(0).bytes(1000), crc_ok=False)
    assert counter.counts.ber == pytest.approx(0.5, abs=0.02)


def test_the_ber_meter_agrees_with_the_closed_form_for_white_noise(top):
    start, meter = oulp.symbol_source("qam16", 100_500), oulp.ber_meter("qam16", 20_000)
    channel = oulp.fading_channel(None, "awgn", noise_var=0.1)
    top.connect(start, meter)
    top.connect(start, channel, (meter, 1))
    bers, evms = sinks_on(top, meter, "ff")
    run(top)
    expected = oulp.sim.awgn_ber("qam16", 10)
    assert (meter.totals.bits, meter.totals.ber) == (402_000, pytest.approx(expected, rel=0.03))
    assert bers.data() == pytest.approx([expected] * 5, rel=0.06)
    assert [*evms.data(), meter.totals.evm_db] == pytest.approx([-10] * 6, abs=0.1)


def test_the_ber_meter_notices_another_constellation(top, capfd):
    start, meter = oulp.symbol_source("qpsk", 100), oulp.ber_meter("qam16")
    top.connect(start, meter)
    top.connect(start, (meter, 1))
    run(top)
    assert "must be the qam16 symbols as sent" in "".join(capfd.readouterr())
