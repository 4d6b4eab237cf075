"""One function of the user's, in a flowgraph, behind burst_sync and in a sweep."""

import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest
from flowgraphs import metadata, payloads, run, sinks_on, source, store_from, through
from gnuradio import oulp
from gnuradio.oulp import Waveform, burst, dsp, sim
from on_air_chains import feed, join

WAVEFORM = Waveform(32, carriers=range(-6, 7))
QUICK = {"snr_db": 22, "tx_antennas": 2, "rx_antennas": 2, "max_draws": 6, "frame_slots": 8}


def eliminator(r, taps, at):
    h = at.response(taps).transpose(2, 3, 0, 1)
    y, adjoint = r.transpose(1, 2, 0)[..., None], h.conj().swapaxes(2, 3)
    tx = taps.shape[1]
    others = np.fft.ifft(
        np.linalg.solve(adjoint @ h + tx / at.snr * np.eye(tx), adjoint @ y), axis=1
    )
    others[at.own_half] = 0
    return (y - h @ np.fft.fft(others, axis=1))[..., 0].transpose(2, 0, 1)


def purifier(r, _taps, at):
    size, after = at.waveform.slot_samples, at.tap_count - 1 - at.precursors
    branches = np.fft.ifft(r, norm="ortho")
    own, other = (
        branches[:, half].reshape(len(r), -1, size) for half in (at.own_half, ~at.own_half)
    )
    own[..., :after] += other[..., :after]
    own[..., size - at.precursors :] += other[..., size - at.precursors :]
    return np.fft.fft(own, norm="ortho")[..., at.waveform.carrier_bins]


def detector(chi, taps, at):
    return dsp.detect(chi, at.carrier_response(taps), at.noise_var, at.code, at.constellation)


def noise(*shape):
    return np.random.default_rng(len(shape)).normal(size=(*shape, 2)) @ [1, 1j]


def test_each_gives_what_the_stage_that_it_replaces_does_however_it_is_fed():
    r, chi, taps = noise(2, 36, 32), noise(2, 36, 13), noise(2, 2, 36, 4)
    told = {"rx_antennas": 2, "tap_count": 4, "precursors": 1}
    vectors, rng = taps.transpose(2, 0, 1, 3), np.random.default_rng(0)
    for function, built_in, inputs, outputs in [
        (
            eliminator,
            oulp.interference_eliminator(WAVEFORM, 0.1, tx_antennas=2, **told),
            [*r, vectors],
            "cc",
        ),
        (purifier, oulp.purifier(WAVEFORM, 2, 4, 1), r, "cc"),
        (detector, oulp.alamouti_combiner(WAVEFORM, 0.1, **told), [*chi, vectors], "cb"),
    ]:
        mine = {function.__name__: function}
        block = oulp.custom_stage(WAVEFORM, noise_var=0.1, tx_antennas=2, **mine, **told)
        found, expected = through(block, inputs, outputs, rng), through(built_in, inputs, outputs)
        for ours, its in zip(found, expected, strict=True):
            np.testing.assert_allclose(ours, its, atol=2e-3)


def test_all_three_serve_behind_burst_sync_after_bursts_of_odd_lengths(top):
    fmt, rng, seen = burst.Format(), np.random.default_rng(0), []
    sent = [rng.bytes(size) for size in range(100, 400, 25)]
    rates = ["qam16-1/2", "qpsk-1/2"] * 6
    air = np.hstack([*map(burst.Transmitter(fmt).modulate, sent, rates)])[0]
    air = np.convolve(air, [1, 0, 0.5j, 0, 0, 0.3]) + 0.002 * noise(len(air) + 5)

    def watched(r, taps, at):
        seen.append(at)
        return eliminator(r, taps, at)

    sync, decoder = oulp.burst_sync(fmt), oulp.packet_decoder(fmt)
    first = oulp.custom_stage(fmt.waveform, eliminator=watched, tap_count=sync.tap_count)
    last = oulp.custom_stage(fmt.waveform, detector=detector, tap_count=sync.tap_count)
    middle = oulp.custom_stage(fmt.waveform, purifier=purifier)
    feed(top, air[None], sync)
    join(top, [sync, oulp.analysis(fmt.waveform), first, middle, last, decoder], 1)
    top.connect((sync, 1), (first, 1))
    top.connect((sync, 1), (last, 1))
    store = store_from(top, decoder)
    run(top)
    assert payloads(store) == sent
    assert max(fields["evm_db"] for fields in metadata(store)) < -20
    ends = [at.first_slot + at.slots for at in seen]
    assert any(end % 2 and not at.first_slot for end, at in zip(ends, seen[1:], strict=False))
    assert sum(not at.first_slot for at in seen) == len(sent)
    assert {at.precursors for at in seen} == {sync.precursors}
    assert max(at.noise_var for at in seen) < 5e-4  # not the 0.001 that is assumed


def divides(r, _taps, _at):
    return r * (1 / 0)


def transposes(r, _taps, _at):
    cleaned = r.T
    return cleaned[:]


def forgets(r, _taps, _at):
    r *= 2


@pytest.mark.parametrize(
    ("function", "line", "cause"),
    [(divides, 1, "ZeroDivisionError"), (transposes, 2, "(32, 4, 1)"), (forgets, 1, "None")],
)
def test_a_mistake_names_the_users_line(top, capfd, function, line, cause):
    block = oulp.custom_stage(WAVEFORM, eliminator=function, channel=[1])
    top.connect(source(noise(4, 32), 32), block)
    sinks_on(top, block, "c")
    run(top)
    place = f"{__file__}, line {function.__code__.co_firstlineno + line}"
    assert place in str(block.error)
    assert cause in str(block.error)
    assert place in "".join(capfd.readouterr())
    with pytest.raises((RuntimeError, ValueError), match=place):
        sim.sweep([sim.Scenario(eliminator=function)], workers=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: oulp.custom_stage(WAVEFORM, tap_count=1), "give one function"),
        (lambda: oulp.custom_stage(WAVEFORM, purifier=abs, detector=abs), "give one function"),
        (lambda: oulp.custom_stage(WAVEFORM, eliminator="mine"), "must be a function"),
        (lambda: oulp.custom_stage(WAVEFORM, eliminator=eliminator), "tap_count"),
        (lambda: oulp.custom_stage(WAVEFORM, detector=abs, code="none", tx_antennas=2), "needs 1"),
        (lambda: sim.Scenario("ofdm", detector=detector), "needs the scheme oulp"),
        (lambda: sim.Scenario(receiver="iterative", purifier=purifier), "receiver paper"),
        (lambda: sim.Scenario(label=3), "label"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("doppler_hz", [0, 3000])
def test_the_same_functions_give_the_papers_errors_in_a_sweep(doppler_hz, tmp_path):
    paper = sim.Scenario(**QUICK | {"snr_db": 12}, channel="pedestrian-a", doppler_hz=doppler_hz)
    mine = replace(paper, eliminator=eliminator, purifier=purifier, detector=detector, label="mine")
    idle = replace(paper, eliminator=lambda r, *_: 0 * r)
    points = sim.sweep([paper, mine, idle], workers=1)
    assert points[1].errors == pytest.approx(points[0].errors, abs=2)
    assert 10 < points[0].errors < points[2].errors / 5
    assert (points[1].row["label"], points[1].row["purifier"]) == ("mine", "purifier")
    sim.plot(points, tmp_path / "ber.svg")
    assert "mine" in (tmp_path / "ber.svg").read_text()


SCRIPT = """
import numpy as np
import my_helper
GAIN, TABLE = 1.0, np.ones(3)

def scaled(r):
    return r * GAIN * TABLE[0] * my_helper.gain() * float(open(my_helper.WEIGHTS).read())

def mine(r, taps, at, rare=1):
    return scaled(r) if at.first_slot < 10**6 else rare * my_helper.RARE * r
"""
HELPER = "WEIGHTS = __file__ + '.txt'\nRARE = 1\ndef gain(): return 1\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("GAIN, TABLE = 1.0", "GAIN, TABLE = 0.5"),
        ("np.ones(3)", "np.array([1, 1, 2.0])"),
        ("rare=1", "rare=2"),
        ("else rare *", "else rare +"),
        ("RARE = 1", "RARE = 22"),
        ("1.00", "0.25"),
    ],
    ids=[
        "a constant",
        "an array",
        "a default",
        "a rare branch",
        "a module",
        "a file that it reads",
    ],
)
def test_a_sweep_resumes_until_the_code_changes(tmp_path, monkeypatch, old, new):
    monkeypatch.syspath_prepend(tmp_path)
    out = tmp_path / "ber.csv"

    def measure(old="", new=""):
        files = {"script.py": SCRIPT, "my_helper.py": HELPER, "my_helper.py.txt": "1.00"}
        for name, text in files.items():
            (tmp_path / name).write_text(text.replace(old, new))
        sys.modules.pop("my_helper", None)
        mine = runpy.run_path(str(tmp_path / "script.py"), run_name="__main__")["mine"]
        return sim.sweep(
            [sim.Scenario(**QUICK, eliminator=mine, label="mine")], out=out, workers=1
        )[0]

    first = measure()
    out.write_text(out.read_text().replace(f",{first.ci_high},", ",0.987,"))
    assert measure().ci_high == 0.987
    with pytest.warns(UserWarning, match="other data"):
        assert measure(old, new).ci_high != 0.987


def test_a_subclass_does_not_resume_the_built_in_receivers_points(tmp_path):
    class Flat(sim.Scenario):
        @property
        def system(self):
            return sim.Scenario(**QUICK, receiver="flat").system

    (paper,) = sim.sweep([sim.Scenario(**QUICK)], out=tmp_path / "ber.csv", workers=1)
    with pytest.warns(UserWarning, match="other data"):
        (flat,) = sim.sweep([Flat(**QUICK)], out=tmp_path / "ber.csv", workers=1)
    assert flat.errors > paper.errors


def test_workers_run_a_function_that_they_cannot_import():
    gain = 0.5
    scenario = sim.Scenario(**QUICK, eliminator=lambda r, *_: gain * r)
    assert sim.sweep([scenario], workers=2) == sim.sweep([scenario], workers=1)
