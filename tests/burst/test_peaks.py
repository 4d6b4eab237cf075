"""Bursts with a `peak`: within it, within the mask, and heard further away."""

import numpy as np
import pytest
from air import faded
from gnuradio.oulp import burst
from gnuradio.oulp.fec.scrambler import random_bits
from peak_range import TWICE, amplified_skirt_db, bursts, range_gained_db, skirt_db

FORMATS = {
    "plain": burst.Format(),
    "twice": TWICE,
    "four times": burst.Format(2, oversampling=4),
    "dense": burst.Format(pilot_spacing=1, oversampling=2),
    "long": burst.Format(subchannels=512, oversampling=2),
    "one-sided": burst.Format(carriers=range(3, 20), oversampling=2),
}


@pytest.mark.parametrize("mcs", ["ldpc-qpsk-1/3", "qam16-1/2", "ldpc-qam256-5/6"])
@pytest.mark.parametrize("name", FORMATS)
def test_bursts_keep_their_length_the_peak_and_the_stated_power(name, mcs):
    fmt = FORMATS[name]
    transmitter, receiver = burst.Transmitter(fmt, peak=0.7), burst.Receiver(fmt, fmt.tx_antennas)
    samples = transmitter.modulate(payload := bytes(range(250)) * 16, mcs)
    assert samples.shape == (fmt.tx_antennas, fmt.burst_samples(4000, mcs))
    assert 0.67 < abs(samples).max() <= 0.7
    power = np.mean(abs(samples) ** 2, axis=1).sum()
    assert power == pytest.approx(transmitter.mean_power(mcs), rel=0.12)
    assert [packet.payload for packet in receiver.process(samples) + receiver.flush()] == [payload]


@pytest.mark.parametrize("size", [1, 1000])
@pytest.mark.parametrize("name", ["plain", "twice", "four times", "dense"])
def test_the_mask_holds_for_the_mcs_that_is_driven_hardest(name, size):
    samples = bursts(burst.Transmitter(FORMATS[name], peak=1), "ldpc-qpsk-1/3", size)
    assert skirt_db(samples, FORMATS[name].oversampling) < -40


def test_the_error_stays_off_carriers_that_are_left_to_others():
    def on_the_other_side(peak):
        samples = bursts(burst.Transmitter(FORMATS["one-sided"], peak=peak), "qpsk-1/2", 200)[0]
        spectrum, frequency = abs(np.fft.fft(samples)) ** 2, np.fft.fftfreq(len(samples), 0.5)
        return spectrum[(frequency > -0.4) & (frequency < -0.05)].sum() / spectrum.sum()

    assert on_the_other_side(1) < 2 * on_the_other_side(None)


@pytest.mark.parametrize(("smoothness", "back_off_db"), [(3, 3), (2, 5)])
def test_the_back_off_that_the_manual_gives_is_needed_and_enough(smoothness, back_off_db):
    less, enough = (amplified_skirt_db("ldpc-qpsk-1/2", db, smoothness) for db in (1, back_off_db))
    assert enough < -40 < less


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("mcs", "least_db"), [("ldpc-qpsk-1/2", 10.3), ("ldpc-qam16-1/2", 9.4), ("ldpc-qam64-3/4", 7.2)]
)
def test_range_is_gained(mcs, least_db):
    assert range_gained_db(mcs, 160) > least_db


@pytest.mark.statistical
@pytest.mark.parametrize("mcs", burst.RATES)
def test_no_mcs_gains_a_floor(mcs):
    def lost(peak, fading):
        rng, transmitter = np.random.default_rng(0), burst.Transmitter(TWICE, peak=peak)
        sent = [
            np.pad(transmitter.modulate(rng.bytes(2000), mcs), ((0, 0), (0, 99))) for _ in range(25)
        ]
        heard = np.hstack([faded(rng, one, 1, None) for one in sent] if fading else sent)
        return 25 - len(burst.Receiver(TWICE).process(heard))

    assert lost(1, fading=False) == 0
    assert (count := lost(1, fading=True)) == 0 or count <= lost(None, fading=True) + 1


def test_a_payload_that_undoes_the_scrambler_is_weakened_not_clipped():
    payload = np.packbits(random_bits(8000)).tobytes()
    samples = burst.Transmitter(TWICE, peak=1).modulate(payload, "qpsk")
    assert abs(samples).max() <= 1
    assert [packet.payload for packet in burst.Receiver(TWICE).process(samples)] == [payload]


@pytest.mark.parametrize("peak", [0, -1, float("nan"), "1"])
def test_a_bad_peak_is_named(peak):
    with pytest.raises(ValueError, match="peak must be"):
        burst.Transmitter(TWICE, peak=peak)
