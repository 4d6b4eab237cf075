"""The receivers with a known channel. Their error rates are in tests/sim."""

import numpy as np
import pytest
from gnuradio.oulp import Waveform, dsp, link, sim

WAVEFORM = Waveform()
ONE_TAP = np.ones((1, 1, 1, 1))


def random_symbols(name, rows, carriers=64, seed=0):
    return np.random.default_rng(seed).choice(dsp.constellation(name).points, (rows, carriers))


def evm_db(found, symbols):
    return 10 * np.log10(np.mean(abs(found.symbols - symbols) ** 2))


def convolved(samples, taps, precursors=0):
    full = np.array([sum(map(np.convolve, samples, links[:, 0])) for links in taps])
    return full[:, precursors:]


@pytest.mark.parametrize("code", dsp.CODES)
@pytest.mark.parametrize("echoes", [False, True])
def test_iota_carries_256_qam_without_errors(code, echoes):
    rng = np.random.default_rng(1)
    symbols = random_symbols("qam256", 150)
    samples = link.transmit(symbols, WAVEFORM, code)
    taps = np.eye(len(samples))[:, :, None, None] + 0j
    if echoes:
        taps = np.concatenate([taps, rng.normal(0, 0.1, (*taps.shape[:3], 4))], axis=3)
    found = link.receive(convolved(samples, taps), WAVEFORM, taps, 0, code, "qam256", "iterative")
    assert np.array_equal(found.bits, dsp.constellation("qam256").decide(symbols))
    assert evm_db(found, symbols) < -45


def test_the_papers_receiver_cannot():
    symbols = random_symbols("qam256", 150)
    found = link.receive(link.transmit(symbols, WAVEFORM), WAVEFORM, ONE_TAP, 0, "none", "qam256")
    assert np.mean(found.bits != dsp.constellation("qam256").decide(symbols)) > 1e-3


def test_taps_before_the_main_one():
    """Half a sample's delay, on 52 carriers."""
    waveform = Waveform(carriers=[*range(-26, 0), *range(1, 27)])
    symbols = random_symbols("qam64", 100, 52)
    time = np.arange(-8, 23) - 0.5
    taps = (np.sinc(time) * np.exp(-((time / 6) ** 2)))[None, None, None]
    samples = convolved(link.transmit(symbols, waveform), taps, 8)

    def receive(taps, precursors, receiver):
        found = link.receive(
            samples, waveform, taps, 1e-6, "none", "qam64", receiver, precursors=precursors
        )
        return evm_db(found, symbols)

    assert receive(taps[..., 8:], 0, "paper") > -20
    assert receive(taps, 8, "paper") < -25
    assert receive(taps, 8, "iterative") < -60


@pytest.mark.statistical
@pytest.mark.parametrize("receiver", ["paper", "iterative"])
@pytest.mark.parametrize("coherence_time", [None, 80e-6])
@pytest.mark.parametrize(("code", "antennas"), [("none", 1), ("alamouti", 2)])
@pytest.mark.parametrize("snr_db", [0, 10, 20, 30, 40])
def test_the_reported_variance_is_the_measured_one(
    receiver, coherence_time, code, antennas, snr_db
):
    noise_var = dsp.sample_power(WAVEFORM) / 10 ** (snr_db / 10)
    ratios = []
    for seed in range(30):
        symbols = random_symbols("qam16", 20, seed=seed)
        channel = sim.FadingChannel(
            WAVEFORM,
            "paper",
            tx_antennas=antennas,
            rx_antennas=antennas,
            coherence_time=coherence_time,
            noise_var=noise_var,
            seed=seed,
        )
        samples, taps = channel.apply(link.transmit(symbols, WAVEFORM, code))
        found = link.receive(samples, WAVEFORM, taps, noise_var, code, "qam16", receiver)
        ratios.append(abs(found.symbols - symbols) ** 2 / found.noise_var)
    assert abs(10 * np.log10(np.mean(ratios))) < 1


def test_a_clean_signal_takes_one_pass(monkeypatch):
    calls = []
    detect = link.cancellation.Canceller.detect
    monkeypatch.setattr(
        link.cancellation.Canceller, "detect", lambda *args: calls.append(1) or detect(*args)
    )
    samples = link.transmit(random_symbols("qam16", 60), WAVEFORM)
    link.receive(samples, WAVEFORM, ONE_TAP, 1e-3, receiver="iterative")
    assert len(calls) == 1


@pytest.mark.parametrize("receiver", link.RECEIVERS)
def test_the_stated_delay_holds_and_is_reached(receiver):
    samples = link.transmit(random_symbols("qpsk", 200), WAVEFORM, "alamouti")
    stream = link.Receiver(
        WAVEFORM, 0.01, channel=np.ones((1, 2, 1, 1)), code="alamouti", receiver=receiver
    )
    rows, delays = 0, []
    for stop in range(32, samples.shape[1], 32):
        count = len(stream.process(samples[:1, stop - 32 : stop]).symbols)
        if count:
            delays.append(stop - WAVEFORM.lead_samples - (rows + 1) * 64)
        rows += count
    assert max(delays) == stream.delay_samples


@pytest.mark.parametrize("surplus", [-16, -3, 0, 13, 47])
def test_a_stream_a_little_short_or_long_gives_the_same_slots(surplus):
    symbols = random_symbols("qpsk", 10)
    samples = np.pad(link.transmit(symbols, WAVEFORM), ((0, 0), (0, 64)))[:, : surplus - 64]
    assert evm_db(link.receive(samples, WAVEFORM, ONE_TAP, 0), symbols) < -26


@pytest.mark.parametrize("receiver", link.RECEIVERS)
@pytest.mark.parametrize("noise_var", [0, 0.1])
@pytest.mark.parametrize("code", dsp.CODES)
def test_a_dead_channel_gives_erasures(receiver, noise_var, code):
    samples = link.transmit(random_symbols("qam16", 12), WAVEFORM, code)
    taps = np.zeros((1, len(samples), 1, 3))
    found = link.receive(samples[:1], WAVEFORM, taps, noise_var, code, receiver=receiver)
    assert found.symbols.shape == (12, 64)
    assert (found.symbols == 0).all()
    assert (found.noise_var > 1e9).all()
    assert abs(found.llr).max() < 1e-9


@pytest.mark.parametrize("receiver", link.RECEIVERS)
@pytest.mark.parametrize("gain", [1e-6, 1e6])
def test_the_channels_scale_does_not_matter(receiver, gain):
    symbols = random_symbols("qam16", 12)
    taps = np.array([[[[1, 0.2j]], [[0.5, -0.3]]]])
    samples = convolved(link.transmit(symbols, WAVEFORM, "alamouti"), taps)
    found = [
        link.receive(samples * k, WAVEFORM, taps * k, 1e-3 * k**2, "alamouti", receiver=receiver)
        for k in (1, gain)
    ]
    np.testing.assert_allclose(found[1].symbols, found[0].symbols, atol=1e-3)
    np.testing.assert_allclose(found[1].noise_var, found[0].noise_var, rtol=1e-2)


@pytest.mark.parametrize("receiver", link.RECEIVERS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30, 1e11])
def test_a_stream_goes_on_after_bad_samples(receiver, bad):
    symbols = random_symbols("qam16", 100)
    samples = link.transmit(symbols, WAVEFORM)
    samples[0, 1000:1010] = bad
    stream = link.Receiver(WAVEFORM, 1e-3, channel=ONE_TAP, receiver=receiver)
    found = dsp.Reception.join([stream.process(samples), stream.flush()])
    assert np.isfinite(found.symbols).all()
    assert evm_db(found.rows(30, 100), symbols[30:]) < -26


@pytest.mark.parametrize("receiver", link.RECEIVERS)
def test_the_noise_can_be_set_in_mid_stream(receiver):
    samples = link.transmit(random_symbols("qam64", 200), WAVEFORM)

    def rest_after(first_noise_var):
        stream = link.Receiver(WAVEFORM, first_noise_var, channel=ONE_TAP, receiver=receiver)
        assert len(stream.process(samples[:, :6000]).symbols) >= 64
        stream.set_noise_var(0.5)
        return dsp.Reception.join([stream.process(samples[:, 6000:]), stream.flush()])

    np.testing.assert_array_equal(rest_after(1e-4).noise_var, rest_after(0.5).noise_var)


def test_nothing_in_gives_nothing_out():
    samples = link.transmit(np.zeros((0, 64)), WAVEFORM)
    assert link.receive(samples, WAVEFORM, ONE_TAP, 0.1).symbols.shape == (0, 64)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"samples": np.zeros(1000)}, r"samples must have shape \(rx, n\)"),
        ({"samples": np.full((1, 1000), np.nan)}, "samples must be finite"),
        ({"channel": [1.0]}, "channel must have shape"),
        ({"channel": np.ones((2, 1, 1, 1))}, "channel.*rx=1"),
        ({"channel": np.ones((1, 1, 5, 1))}, "channel must have 1 slot or 8"),
        ({"channel": np.ones((1, 1, 1, 129))}, "tap count.*1 to 128"),
        ({"channel": ONE_TAP * np.inf}, "channel must be finite"),
        ({"code": "alamouti"}, "channel.*tx=2"),
        ({"code": "golden"}, "code.*none, alamouti"),
        ({"noise_var": -1}, "noise_var"),
        ({"receiver": "best"}, "receiver.*paper, iterative"),
        ({"precursors": 1}, "precursors"),
        ({"waveform": 128}, "waveform"),
    ],
)
def test_bad_arguments_are_named(change, message):
    good = {
        "samples": np.zeros((1, 1000)),
        "waveform": WAVEFORM,
        "channel": ONE_TAP,
        "noise_var": 1,
    }
    with pytest.raises(ValueError, match=message):
        link.receive(**(good | change))


def test_symbols_must_fit_the_waveform_and_the_code():
    with pytest.raises(ValueError, match="carriers=64"):
        link.transmit(np.ones((2, 52)), WAVEFORM)
    with pytest.raises(ValueError, match="multiple of 3 rows"):
        link.transmit(np.ones((4, 64)), WAVEFORM, "ostbc4")
