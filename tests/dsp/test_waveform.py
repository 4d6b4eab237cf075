import pickle

import numpy as np
import pytest
from gnuradio.oulp import Waveform, dsp

# Table I of the paper in magnitude, for ℓ = 0 … 4 down and κ = 0 … 4 across.
TABLE_I = [
    [1, 0.4411, 0, 0.0182, 0],
    [0.4411, 0.227, 0.038, 0.01, 0.0016],
    [0, 0.038, 0, 0.0015, 0],
    [0.0182, 0.01, 0.0015, 0.0004, 0.0001],
    [0, 0.0016, 0, 0.0001, 0],
]


@pytest.mark.parametrize("overlap", [4, 8])
def test_iota_matches_table_i_in_every_quadrant(overlap):
    table = abs(dsp.interference_table(Waveform(128, "iota", overlap)))
    for quadrant in (table, table[::-1], table[:, ::-1], table[::-1, ::-1]):
        np.testing.assert_allclose(
            quadrant[4:, 4:], TABLE_I, atol=1.1e-3
        )  # it prints 0.227 for 0.228


@pytest.mark.parametrize("prototype", ["iota", "phydyas", "half-sine"])
def test_prototypes_are_real_orthogonal(prototype):
    """Eq. (2): all that a symbol leaks is imaginary."""
    table = dsp.interference_table(Waveform(64, prototype))
    assert table[4, 4] == pytest.approx(1)
    table[4, 4] = 0
    assert abs(table.real).max() < 1e-3


def test_branch_gain_is_near_eq_12():
    approximate = 1 + 0.8822 * np.sin(2 * np.pi * np.arange(16) / 32)
    assert abs(dsp.branch_gain(Waveform(32)) - approximate).max() < 0.04


def test_own_taps_set_the_overlap_and_get_unit_energy():
    waveform = Waveform(16, np.hanning(48) * 7)
    assert waveform.overlap == 3
    assert np.linalg.norm(dsp.prototype_taps(waveform)) == pytest.approx(1)


def test_waveforms_are_values():
    waveform = Waveform(32, carriers=np.array([1, -1]))
    assert waveform.carrier_bins.tolist() == [1, 15]
    assert {waveform} == {pickle.loads(pickle.dumps(waveform)), Waveform(32, carriers=[1, -1])}
    with pytest.raises(AttributeError):
        waveform.subchannels = 64


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"subchannels": 130}, "subchannels.*multiple of 4"),
        ({"subchannels": 12}, "subchannels.*16 to 4096"),
        ({"subchannels": 2**40}, "subchannels.*16 to 4096"),
        ({"subchannels": "128"}, "subchannels"),
        ({"prototype": "rrc"}, "prototype.*iota, phydyas, half-sine"),
        ({"prototype": None}, "prototype"),
        ({"prototype": np.ones(100)}, "prototype.*K·128"),
        ({"prototype": np.zeros(128)}, "prototype.*vanish"),
        ({"prototype": np.full(128, np.nan)}, "prototype.*finite"),
        ({"prototype": "phydyas", "overlap": 6}, "overlap.*2 to 4"),
        ({"overlap": 0}, "overlap"),
        ({"carriers": []}, "carriers"),
        ({"carriers": 5}, "carriers"),
        ({"carriers": [64]}, "carriers.*-64 to 63"),
        ({"carriers": [-1, 63]}, "carriers.*different"),
        ({"carriers": range(10**12)}, "carriers"),
    ],
)
def test_bad_parameters_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Waveform(**arguments)
