"""Our receivers' error rates: against regression values, our targets and closed forms."""

import math
import runpy
from pathlib import Path

import pytest
from gnuradio.oulp import sim
from gnuradio.oulp.sim.paper.curves import closed_form, flat_rayleigh

pytestmark = pytest.mark.statistical
FAST = 80e-6


def measure(scenario):
    return sim.sweep([scenario], workers=1)[0]


def on_papers_channel(receiver, size, tx, rx, coherence_time, snr_db, draws):
    """A static channel gets many short frames, and a time-varying one fewer long ones."""
    settings = {"subchannels": size, "coherence_time": coherence_time, "max_draws": draws}
    settings |= {"frame_slots": 124 if coherence_time else 8, "error_draws": draws}
    return measure(sim.Scenario("oulp", receiver, snr_db, tx, rx, **settings))


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (("flat", 128, 1, 1, None, 30, 500), 4.4e-2),
        (("flat", 128, 2, 2, None, 15, 500), 1.6e-2),
        (("paper", 128, 1, 1, None, 30, 1500), 3.5e-3),
        (("paper", 128, 1, 1, None, 40, 2000), 1.8e-3),
        (("paper", 128, 1, 1, FAST, 30, 60), 7.5e-3),
        (("paper", 128, 2, 1, None, 30, 1500), 3.9e-3),
        (("paper", 128, 2, 2, None, 15, 1000), 4.5e-3),
        (("paper", 128, 2, 2, FAST, 20, 60), 2.2e-3),
        (("paper", 128, 2, 2, FAST, 30, 100), 8e-4),
        (("paper", 256, 2, 2, FAST, 30, 20), 1.3e-2),
        (("paper", 512, 2, 2, FAST, 30, 10), 6.5e-2),
    ],
    ids=str,
)
def test_the_papers_receivers_keep_their_error_rates(case, expected):
    """Regression values. tests/dsp/test_equations.py holds each step to the literal equations."""
    assert on_papers_channel(*case).ber == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(
    ("case", "at_most"),
    [
        ((128, 2, 2, FAST, 20, 300), 1.6e-4),
        ((128, 2, 2, FAST, 30, 150), 5e-6),
        ((512, 2, 2, FAST, 30, 30), 1e-4),
        ((128, 2, 1, None, 30, 3000), 1.5e-4),
        ((128, 1, 1, None, 40, 3000), 8e-4),
        ((512, 1, 1, FAST, 40, 4), 6e-3),
        ((512, 2, 1, FAST, 40, 4), 7e-3),
    ],
    ids=str,
)
def test_the_iterative_receiver_meets_its_targets(case, at_most):
    assert on_papers_channel("iterative", *case).ber <= at_most


@pytest.mark.parametrize("snr_db", range(0, 41, 5))
@pytest.mark.parametrize(("tx", "rx"), [(1, 1), (2, 1), (2, 2)])
@pytest.mark.parametrize(("coherence_time", "draws"), [(None, 60), (FAST, 4)])
def test_iterating_is_nowhere_worse_on_the_same_samples(snr_db, tx, rx, coherence_time, draws):
    paper, iterative = (
        on_papers_channel(name, 128, tx, rx, coherence_time, snr_db, draws)
        for name in ("paper", "iterative")
    )
    assert iterative.errors <= paper.errors


@pytest.mark.parametrize(("rx", "snr_db"), [(1, 14), (2, 10)])
def test_alamouti_with_the_half_sine_is_within_0_3_db_of_the_closed_form(rx, snr_db):
    link = {"subchannels": 16, "prototype": "half-sine", "overlap": 1, "channel": "flat"}
    rule = {"coherence_time": 150e-6, "frame_slots": 4096, "error_draws": 400, "max_draws": 400}
    case = sim.Scenario("oulp", "paper", snr_db, 2, rx, **link, **rule)
    ber = measure(case).ber
    assert sim.rayleigh_ber("qam16", snr_db + 0.3, 2, rx) < ber
    assert ber < sim.rayleigh_ber("qam16", snr_db - 0.3, 2, rx)


@pytest.mark.parametrize("antennas", [1, 2, 3, 4])
def test_each_orthogonal_code_shows_its_diversity_order(antennas):
    cases = [flat_rayleigh(antennas, snr, error_draws=150, max_draws=300) for snr in (6, 14)]
    low, high = (measure(case).ber for case in cases)

    # The slope only tends to the order, so find the order whose closed form falls most alike.
    def miss(order):
        first, last = (closed_form(cases[0], snr, order) for snr in (6, 14))
        return abs(math.log(first / last * high / low))

    assert min(range(1, 7), key=miss) == antennas
    assert high == pytest.approx(closed_form(cases[1], 14), rel=0.2)


def test_aligned_users_on_a_flat_channel_barely_touch():
    touching, apart = (sim.two_users(guard, channel="flat", draws=10) for guard in (0, 4))
    assert apart.leak_db + 10 < touching.leak_db < -45


def test_a_late_neighbour_leaks_as_the_sidelobes_of_a_cut_symbol():
    # Half a slot late, a carrier d away gives 2·sin²(πd/2) / (M·sin(πd/M))², for M = 64.
    distances = [other - own for own in range(28) for other in range(32, 60)]
    leak = sum(2 * (d % 2) / (64 * math.sin(math.pi * d / 64)) ** 2 for d in distances) / 28
    found = sim.two_users(4, 32, channel="awgn", draws=10)
    assert found.leak_db == pytest.approx(10 * math.log10(leak), abs=1)


@pytest.mark.parametrize("offset", [0, 32])
def test_cancelling_the_other_user_restores_the_error_rate(offset):
    found = sim.two_users(1, offset, draws=15)
    assert found.ber > 3 * found.ber_alone
    assert found.ber_cancelled < 1.3 * found.ber_alone


def test_the_two_user_example_delivers_both_users(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/two_users.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    rates = [float(line.split()[-1]) for line in lines if "QPSK BER" in line]
    assert len(rates) == 2
    assert max(rates) < 0.02
