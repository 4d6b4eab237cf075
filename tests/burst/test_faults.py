"""Each known fault, at random strengths: it is mended or named, and never taken for another."""

import re
from dataclasses import replace

import numpy as np
import pytest
from air import faded, gaussian, reclocked
from gnuradio.oulp import burst
from interferers import POWER, noise_band, wifi

TWICE = burst.Format(oversampling=2)
CAUSES = {
    "mirror": "is mirrored",
    "rate": "times the sender's",
    "carrier": "carrier is off",
    "clocks": "do not share a clock",
    "lag": "not aligned",
    "format": "another format",
    "real": "not I/Q",
    "clipping": "is clipping",
    "interferer": "strong interferer",
    "weak": "too weak",
    "fading": "Doppler shift",
    "echoes": "delay spread",
}


class Scene:
    """Ten bursts in a random format, and a `fault` to put in their way."""

    def __init__(self, rng, fmt=None, mcs=None):
        self.rng = rng
        self.fmt = fmt or burst.Format(int(rng.integers(1, 3)), oversampling=rng.choice([1, 2, 2]))
        self.mcs = mcs or str(rng.choice(["ldpc-qpsk-1/2", "qam16-1/2", "ldpc-qam64-3/4"]))
        self.sent = [rng.bytes(rng.integers(100, 900)) for _ in range(10)]
        self.snr_db, self.gap = rng.uniform(21, 35), int(rng.choice([100, 3000]))
        self.named = None  # the figure that the hint must give

    def air(self, fmt=None):
        modem = burst.Transmitter(fmt or self.fmt)
        bursts = [modem.modulate(payload, self.mcs).sum(axis=0) for payload in self.sent]
        samples = np.concatenate([np.pad(one, self.gap) for one in bursts])[None]
        return turned(np.pad(samples, ((0, 0), (1000, 9000))), self.rng.uniform(-0.02, 0.02))

    def noisy(self, samples):
        level = POWER * self.fmt.oversampling / 10 ** (self.snr_db / 10)
        return samples + level**0.5 * gaussian(self.rng, *samples.shape)

    def heard(self, samples):
        receiver = burst.Receiver(self.fmt, len(samples), max_passes=1)
        packets = receiver.process(samples) + receiver.flush()
        return [packet.payload for packet in packets], receiver.likely_fault() or ""


def turned(samples, cycles):
    return samples * np.exp(2j * np.pi * cycles * np.arange(samples.shape[1]))


def either_sign(rng, low, high):
    return rng.choice([-1, 1]) * low * (high / low) ** rng.uniform()


def mirror(scene):
    samples = scene.noisy(scene.air())
    return samples.conj() * scene.rng.choice([1, -1, 1j])


def rate(scene):
    scene.named = 1 + either_sign(scene.rng, 0.001, 0.02)
    return scene.noisy(reclocked(scene.air(), (1 / scene.named - 1) * 1e6))


def carrier(scene):
    return scene.noisy(turned(scene.air(), either_sign(scene.rng, 0.15, 0.3)))


def clocks(scene):
    air, offset = scene.air(), either_sign(scene.rng, 3e-4, 0.03)
    return scene.noisy(np.vstack([air, np.roll(turned(air, offset), scene.rng.integers(10))]))


def lag(scene):
    air, offset = scene.air(), either_sign(scene.rng, 1e-4, 0.03)
    return scene.noisy(
        np.vstack([air, np.roll(turned(air, offset), scene.rng.integers(999, 8000))])
    )


def another_format(scene):
    fmt, rng = scene.fmt, scene.rng
    changes = [
        {"tx_antennas": 3 - fmt.tx_antennas},
        {"oversampling": int(rng.choice(list({1, 2, 4} - {fmt.oversampling})))},
        {"subchannels": int(rng.choice([64, 256, 512]))},
        {"prototype": str(rng.choice(["phydyas", "half-sine"]))},
    ]
    return scene.noisy(scene.air(replace(fmt, **changes[rng.integers(4)])))


def real(scene):
    sources = [noise_band(scene.rng.uniform(0.01, 0.3), 0), wifi]
    voice = sources[scene.rng.integers(2)](scene.rng, 60_000).real[None]
    return scene.noisy(0.2 * voice * np.exp(2j * np.pi * scene.rng.uniform()))


def clipping(scene):
    samples = scene.noisy(scene.air()) * 10 ** (scene.rng.uniform(12, 35) / 20)
    return np.clip(samples.view(float), -1, 1).view(complex)


def interferer(scene):
    air, share = scene.air(), scene.rng.uniform(0.15, 0.4) / scene.fmt.oversampling
    level = (POWER * 10 ** scene.rng.uniform(1.5, 4)) ** 0.5
    return scene.noisy(air + level * noise_band(share, 0.05)(scene.rng, air.shape[1]))


def weak(scene):
    scene.snr_db = burst.MCS_TABLE[scene.mcs].threshold_db - scene.rng.uniform(0.5, 4)
    return scene.noisy(scene.air())


def fading(scene):
    scene.snr_db = 35
    return scene.noisy(faded(scene.rng, scene.air(), 1, 10 ** scene.rng.uniform(-5, -4.2)))


FAULTS = {
    **{fault.__name__: fault for fault in (mirror, rate, carrier, clocks, lag, real)},
    **{fault.__name__: fault for fault in (clipping, interferer, weak, fading)},
    "format": another_format,
}


def verdict(name, seed):
    """Whether the fault was "harmless", "named" or "unexplained". A wrong cause fails."""
    scene = Scene(np.random.default_rng([seed, *name.encode()]))
    arrived, hint = scene.heard(FAULTS[name](scene))
    blamed = {cause for cause, words in CAUSES.items() if words in hint}
    assert blamed <= ({name, "clocks"} if name == "lag" else {name}), hint  # it has both
    if blamed and scene.named:
        assert float(re.search(r"rate is (\S+) times", hint)[1]) == pytest.approx(scene.named, 3e-4)
    assert hint or arrived, "nothing was said"
    return "named" if blamed else "harmless" if len(arrived) >= 5 else "unexplained"


@pytest.mark.statistical
@pytest.mark.parametrize("name", FAULTS)
def test_no_fault_is_given_a_wrong_cause(name):
    verdicts = [verdict(name, seed) for seed in range(12)]
    # The fastest of this fading leaves nothing of a preamble.
    assert verdicts.count("unexplained") <= 1 + (name == "fading") < verdicts.count("named")


@pytest.mark.parametrize("fmt", [burst.Format(2), TWICE])
def test_a_mirrored_spectrum_costs_no_packet_and_is_forgotten_once_it_is_right(fmt):
    scene = Scene(np.random.default_rng(0), fmt)
    samples, receiver = scene.noisy(scene.air()), burst.Receiver(fmt)
    for heard, hint in ((samples.conj(), True), (samples, False)):
        packets = [p for piece in np.array_split(heard, 37, 1) for p in receiver.process(piece)]
        assert [packet.payload for packet in packets] == scene.sent
        assert bool(receiver.likely_fault()) == hint
    assert receiver.stats.detections == 20


@pytest.mark.parametrize("offset", [4e-4, 0.004, 0.05])
def test_two_oscillators_leave_one_input_in_use_until_they_are_one(offset):
    scene = Scene(np.random.default_rng(1), TWICE, "qam16-1/2")
    air, receiver = scene.air(), burst.Receiver(TWICE, 2)
    apart = scene.noisy(np.vstack([0.7 * air, turned(air, offset)]))
    assert [packet.payload for packet in receiver.process(apart)][-5:] == scene.sent[-5:]
    assert "only input 1 is used" in receiver.likely_fault()
    receiver.process(np.zeros((2, 2**21), np.complex64))
    air = Scene(scene.rng, TWICE).air()
    assert len(receiver.process(scene.noisy(np.vstack([air, 0 * air])))) == 10
    assert receiver.likely_fault() is None


def test_copies_from_a_radio_that_started_late_are_dropped_but_a_senders_repeats_are_not():
    scene = Scene(np.random.default_rng(2), TWICE)
    scene.sent, scene.gap = [bytes(900)] * 10, 40_000
    air = scene.air()
    arrived, hint = scene.heard(scene.noisy(np.vstack([air, np.roll(air, 3000)])))
    assert (len(arrived), "not aligned" in hint) == (10, True)
    arrived, hint = scene.heard(scene.noisy(np.vstack([air, np.roll(air, 30_000)])))
    assert (len(arrived), "not aligned" in hint) == (12, True)
    assert scene.heard(scene.noisy(np.vstack([air, 0.1j * air]))) == (scene.sent, "")


@pytest.mark.parametrize("ratio", [1.004, 0.995, 1.012, 0.98, 1.2])
def test_the_rate_is_measured(ratio):
    scene = Scene(np.random.default_rng(3), TWICE, "ldpc-qpsk-1/2")
    scene.sent, scene.snr_db = [bytes(1000)] * 4, 10
    _, hint = scene.heard(scene.noisy(reclocked(scene.air(), (1 / ratio - 1) * 1e6)))
    assert float(re.search(r"rate is (\S+) times", hint)[1]) == pytest.approx(ratio, 3e-4)


@pytest.mark.parametrize(("seed", "expected"), [(221, "named"), (226, "harmless")])
def test_a_rate_that_loses_only_the_longer_packets_is_not_taken_for_fading(seed, expected):
    assert verdict("rate", seed) == expected


def test_a_wide_interferer_that_was_cut_out_is_not_taken_for_echoes():
    assert verdict("interferer", 267) != "harmless"


def test_a_signal_that_nothing_explains_is_called_so():
    scene = Scene(np.random.default_rng(4), TWICE)
    _, hint = scene.heard(scene.noisy(scene.air(replace(TWICE, subchannels=200))))
    assert "not known" in hint
