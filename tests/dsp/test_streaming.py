"""Every stage gives the same output however its input is cut, and again after a flush."""

import itertools

import numpy as np
import pytest
from gnuradio.oulp import Waveform, dsp, link
from literal import gaussian

WAVEFORM = Waveform(20, carriers=[1, 2, 3, -3, -1, 5])
SLOTS = 163

# Each stage's maker, and its inputs as (shape, the axis of time).
SAMPLES, BINS = ((2, WAVEFORM.samples_for(SLOTS)), 1), ((2, SLOTS, 20), 1)
CARRIERS, TAPS, ROWS = ((2, SLOTS, 6), 1), ((2, 2, SLOTS, 4), 2), ((SLOTS, 6), 0)
STAGES = {
    "encoder": (lambda: dsp.Encoder("ostbc3", 6), [ROWS]),
    "mapper": (lambda: dsp.Mapper(WAVEFORM, 2), [CARRIERS]),
    "synthesis": (lambda: dsp.Synthesis(WAVEFORM, 2), [BINS]),
    "analysis": (lambda: dsp.Analysis(WAVEFORM, 2), [SAMPLES]),
    "flat": (lambda: dsp.FlatReceiver(WAVEFORM, 2), [SAMPLES]),
    "eliminator": (lambda: dsp.InterferenceEliminator(WAVEFORM, 0.1, 1), [BINS, TAPS]),
    "purifier": (lambda: dsp.Purifier(WAVEFORM, 4, 1), [BINS]),
    "combiner": (lambda: dsp.Combiner(WAVEFORM, 0.1, "alamouti"), [CARRIERS, TAPS]),
    "multiplex": (lambda: dsp.Combiner(WAVEFORM, 0.1, "multiplex2"), [CARRIERS, TAPS]),
    "transmitter": (lambda: link.Transmitter(WAVEFORM, "alamouti"), [ROWS]),
} | {
    f"receiver-{name}": (
        lambda name=name: link.Receiver(
            WAVEFORM, 0.1, rx_antennas=2, tap_count=4, code="alamouti", receiver=name
        ),
        [SAMPLES, TAPS],
    )
    for name in link.RECEIVERS
}


def run(stage, inputs, cuts):
    """Feed each input in pieces, cut at the same shares of its length."""
    outputs = []
    for first, last in itertools.pairwise([0, *cuts, 1]):
        pieces = [
            array.take(range(int(first * array.shape[axis]), int(last * array.shape[axis])), axis)
            for array, axis in inputs
        ]
        outputs.append(stage.process(*pieces))
        for piece in pieces:
            piece[...] = np.nan  # GNU Radio reuses its buffers
    outputs.append(stage.flush())
    if isinstance(outputs[0], dsp.Reception):
        whole = dsp.Reception.join(outputs)
        return np.stack([whole.symbols, np.log(whole.noise_var)])
    return np.concatenate(outputs, axis=1)


@pytest.mark.parametrize("name", STAGES)
def test_output_does_not_depend_on_the_cuts(name):
    rng = np.random.default_rng(5)
    make, shapes = STAGES[name]
    inputs = [(gaussian(rng, *shape).astype("c8"), axis) for shape, axis in shapes]
    stage = make()
    expected = run(stage, inputs, [])
    assert np.isfinite(expected).all()
    assert expected.shape[1] >= SLOTS
    for count in (1, 2, 7, 40, 600):
        found = run(stage, inputs, np.sort(rng.uniform(size=count)))
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)

    stage.process(*[array.take(range(3), axis) for array, axis in inputs])
    stage.reset()
    np.testing.assert_allclose(run(stage, inputs, []), expected, atol=1e-6)
