"""A user's scheme, estimator and prototype in a sweep, each under a key of its own."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.oulp import Waveform, burst, dsp, sim
from gnuradio.oulp.cli.main import main
from gnuradio.oulp.sim.points import key_of
from gnuradio.oulp.sim.schemes import Oulp

IDEAS = '''
import numpy as np
from gnuradio.oulp import sim

class Plain(sim.Scheme):
    """OFDM from a textbook, at a power of its own."""
    carriers, symbol_samples = 64, 77

    @classmethod
    def rare(cls):
        return 1

    def transmit(self, symbols):
        bodies = 3 * np.fft.ifft(symbols)
        return np.hstack([bodies[:, -13:], bodies]).reshape(1, -1)

    def receive(self, samples, taps, noise_var, precursors):
        return np.fft.fft(samples.reshape(-1, 77)[:, 13:]) / np.fft.fft(3 * taps[0, 0], 64)

def fit(received, sent, at):
    """Least squares over what is known of the slots nearby."""
    a, k = np.concatenate(sent, axis=-1), np.arange(len(at.known))
    near = np.exp(-abs(k - k[:, None]) / 4) * (at.known > 0.5)
    gram = np.tensordot(near, a.conj().swapaxes(1, 2) @ a, 1)
    cross = np.tensordot(near, np.einsum("ksn,rks->knr", a.conj(), received), 1)
    taps = np.linalg.solve(gram + 10 * at.noise_var * np.eye(a.shape[2]), cross)
    weight = float(open(__file__ + ".txt").read())
    return weight * taps.reshape(len(k), len(sent), -1, len(received)).transpose(3, 1, 0, 2)

def idle(r, taps, at):
    return r

TAPS = np.cos(np.pi * np.arange(-64, 64) / 128)
'''
BARE = {"snr_db": 15, "max_draws": 4}
PACKETS = {"snr_db": 30, "max_draws": 4, "payload_bytes": 200}


@pytest.fixture
def ideas(tmp_path):
    def run(old="", new="", weight="1"):
        (tmp_path / "ideas.py").write_text(IDEAS.replace(old, new))
        (tmp_path / "ideas.py.txt").write_text(weight)
        return runpy.run_path(str(tmp_path / "ideas.py"), run_name="__main__")

    return run


def measure(*scenarios):
    return sim.sweep(scenarios, workers=1)


def test_a_scheme_meets_the_same_fading_and_noise_as_the_built_in_ones(ideas):
    own, ours = measure(sim.Scenario(ideas()["Plain"], **BARE), sim.Scenario("ofdm-fair", **BARE))
    assert own.errors == pytest.approx(ours.errors, rel=0.02)
    assert own.ci_low < own.ber < own.ci_high
    assert (own.row["scheme"], own.row["ebn0_db"]) == ("Plain", ours.row["ebn0_db"])


def test_a_built_in_scheme_can_be_subclassed():
    class Deaf(Oulp):
        def receive(self, samples, *told):
            return super().receive(-samples, *told)

    own, ours = measure(sim.Scenario(Deaf, "iterative", **BARE), sim.Scenario(**BARE))
    assert own.ber > 0.4 > 2 * ours.ber


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def receive", "def recieve", "Plain must define receive"),
        ("carriers, symbol_samples = 64, 77", "carriers = 64", "Plain.symbol_samples"),
        ("return np.fft.fft(samples", "return np.fft.fft(smaples", r"ideas.py, line 18: NameErr"),
        ("0], 64)", "0], 64)[None]", r"receive must return an array of the shape \(29, 64\)"),
    ],
)
def test_a_faulty_scheme_is_named(ideas, old, new, message):
    with pytest.raises((ValueError, RuntimeError), match=message):
        measure(sim.Scenario(ideas(old, new)["Plain"], **BARE))


@pytest.mark.parametrize(("tx", "streams"), [(1, 1), (2, 1), (2, 2)])
def test_an_estimator_gets_samples_that_its_taps_explain(ideas, tx, streams):
    fmt, fit, left = burst.Format(tx), ideas()["fit"], []

    def checked(received, sent, at):
        taps = fit(received, sent, at)
        rest = received - np.einsum("tksn,rtkn->rks", sent, taps)
        left.append(np.mean(abs(rest[:, at.pilots]) ** 2) / np.mean(abs(received) ** 2))
        assert at.known[at.pilots].all()
        assert not at.known.all()
        return taps, np.zeros(len(at.known))

    sent = burst.Transmitter(fmt).modulate(bytes(range(200)), "qpsk-1/2", streams)
    channel = sim.FadingChannel(None, "pedestrian-a", tx, 2, noise_var=1e-4)
    heard = channel.apply(np.pad(sent, ((0, 0), (300, 300))))[0]
    (packet,) = burst.Receiver(fmt, 2, estimator=checked).process(heard)
    assert packet.payload == bytes(range(200))
    assert max(left) < 0.02


def test_no_estimator_of_ours_rescues_a_packet(ideas):
    good = sim.Scenario("packet", **PACKETS, estimator=ideas()["fit"])
    wrong = replace(good, estimator=lambda *given: np.roll(good.estimator(*given), 3, axis=3))
    assert [point.ber for point in measure(good, wrong)] == [0, 1]


def test_passes_give_an_estimator_the_soft_symbols(ideas):
    fit, known = ideas()["fit"], []

    def late(received, sent, at):
        known.append(at.known.mean())
        return fit(received, sent, at) * (np.exp(0.33j) if at.last is None else 1)

    fmt = burst.Format()
    sent = np.pad(burst.Transmitter(fmt).modulate(bytes(500), "qam16-3/4"), ((0, 0), (300, 300)))
    heard = sim.FadingChannel(
        None, "awgn", noise_var=burst.Transmitter(fmt).sample_power / 100
    ).apply(sent)[0]
    (packet,) = burst.Receiver(fmt, estimator=late).process(heard)
    assert packet.passes
    assert known[0] < 0.4 < 0.7 < known[-1]


def test_a_faulty_estimator_is_named(ideas):
    with pytest.raises(ValueError, match="estimator must be a function"):
        burst.Receiver(burst.Format(), estimator="fit")
    with pytest.raises(ValueError, match="needs the scheme packet"):
        sim.Scenario(estimator=abs)
    with pytest.raises(ValueError, match=r"shape \(1, 1, \d+, 31\).*test_own_ideas.py"):
        measure(sim.Scenario("packet", **PACKETS, estimator=lambda received, *_: received))
    with pytest.warns(UserWarning, match="fit returned values that are not finite"):
        (point,) = measure(sim.Scenario("packet", **PACKETS, estimator=ideas(weight="nan")["fit"]))
    assert point.ber == 1


@pytest.mark.parametrize("scheme", ["oulp", "packet"])
def test_a_prototypes_taps_act_as_its_name_does(scheme):
    named = sim.Scenario(scheme, **PACKETS | {"snr_db": 12}, prototype="phydyas", overlap=3)
    taps = dsp.prototype_taps(Waveform(128, "phydyas", 3))
    own = sim.Scenario(scheme, **PACKETS | {"snr_db": 12}, prototype=taps)
    first, second = measure(named, own)
    assert second.errors == pytest.approx(first.errors, abs=2)
    assert own.overlap == 3
    assert len({key_of(case) for case in (named, own, replace(own, prototype=taps + 1e-9))}) == 3


def test_a_key_holds_until_the_code_changes(ideas):
    def keys(*edit, **more):
        own = ideas(*edit, **more)
        cases = sim.Scenario(own["Plain"]), sim.Scenario("packet", None, -20, estimator=own["fit"])
        return np.array([key_of(case) for case in cases])

    first = keys()
    assert list(keys() == first) == [True, True]
    assert list(keys("return 1", "return 2") == first) == [False, True]
    assert list(keys("> 0.5", "> 0.6") == first) == [True, False]
    assert list(keys(weight="0.9") == first) == [True, False]


def test_a_system_that_was_assigned_has_its_own_points(monkeypatch, tmp_path):
    out, flat = tmp_path / "ber.csv", sim.Scenario(**BARE, receiver="flat")
    (paper,) = sim.sweep([sim.Scenario(**BARE)], out=out, workers=1)
    (expected,), system = measure(flat), flat.system
    monkeypatch.setattr(sim.Scenario, "system", property(lambda _: system))
    with pytest.warns(UserWarning, match="other data"):
        (own,) = sim.sweep([sim.Scenario(**BARE)], out=out, workers=2)
    assert own.errors == expected.errors != paper.errors
    assert own.row["label"] == "own Oulp"


def test_workers_and_a_cluster_run_code_that_they_cannot_import(ideas, tmp_path):
    distributed, own = pytest.importorskip("distributed"), ideas()
    cases = [
        sim.Scenario(own["Plain"], **BARE),
        sim.Scenario(**BARE, eliminator=own["idle"], prototype=own["TAPS"]),
        sim.Scenario("packet", **PACKETS | {"snr_db": 11}, estimator=own["fit"]),
    ]
    expected = measure(*cases)
    assert sim.sweep(cases, workers=2) == expected
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        assert sim.sweep(cases, scheduler=cluster.scheduler_address) == expected


def test_the_fair_prefix_is_no_longer_than_it_needs_to_be():
    fair = sim.Scenario("ofdm-fair", channel="tdl-c", delay_spread=300e-9, max_draws=60)
    short, whole = measure(fair, replace(fair, prefix=40))
    assert (fair.prefix_samples, replace(fair, snr_db=200).prefix_samples) == (26, 40)
    assert short.ber == pytest.approx(whole.ber, rel=0.05)


def ber(capsys, words):
    status = main(f"ber --snr 15 --max-draws 4 --quiet {words}".split())
    return status, *capsys.readouterr()


def test_the_command_takes_each_kind_of_idea(ideas, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    own = ideas()
    np.save("taps.npy", own["TAPS"])
    words = (
        "--scheme oulp,packet,ideas.py:Plain --eliminator ideas.py:idle --estimator ideas.py:fit "
        "--prototype-taps taps.npy --packet-bytes 50 --out ber.csv --plot ber.svg"
    )
    assert ber(capsys, f"{words} --workers 2")[0] == 0
    points = sim.load("ber.csv")
    assert len({point.row["key"] for point in points}) == len(points) == 8
    assert points[6].errors == measure(sim.Scenario(own["Plain"], **BARE))[0].errors
    for label in "oulp with ideas.py:idle", "packet with ideas.py:fit", "with taps.npy", "Plain":
        assert label in (tmp_path / "ber.svg").read_text()
    assert ber(capsys, f"{words} --workers 1")[::2] == (0, "")
    ideas("return r\n", "return -r\n")
    assert "other data" in ber(capsys, f"{words} --workers 1")[2]
    assert sim.load("ber.csv")[1].ber > 0.4 > points[1].ber


@pytest.mark.parametrize(
    ("words", "old", "new", "message"),
    [
        ("--scheme ideas.py", "", "", "must be FILE.py:NAME"),
        ("--scheme other.py:Plain", "", "", "other.py: No such file"),
        ("--scheme ideas.py:plain", "", "", "defines no plain"),
        ("--scheme ideas.py:fit", "", "", "subclass of sim.Scheme"),
        ("--scheme ideas.py:Plain", "np.pi", "pi", "NameError"),
        ("--eliminator ideas.py:idle", "return r\n", "return q\n", "idle failed at ideas.py, line"),
        ("--estimator ideas.py:fit", "", "", "applies only to --scheme packet"),
        ("--prototype-taps ideas.py:TAPS --subchannels 256", "", "", "K·256 taps"),
        ("--scheme ideas.py:Plain --out ideas.py", "", "", "ideas.py"),
        ("--plot a.png --plot-y goodput", "", "", "for packets"),
    ],
)
def test_the_command_names_a_fault(ideas, tmp_path, monkeypatch, capsys, words, old, new, message):
    monkeypatch.chdir(tmp_path)
    ideas()
    (tmp_path / "ideas.py").write_text(IDEAS.replace(old, new))
    status, _, errors = ber(capsys, f"{words} --workers 1")
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors


@pytest.mark.parametrize(("channel", "prefix"), [("paper", 13), ("etu", 24)])
def test_the_ofdm_modem_takes_the_prefix_that_the_channel_needs(channel, prefix):
    case = sim.Scenario("packet-ofdm", channel=channel, prototype="phydyas")
    assert case.burst_format == burst.Format(cyclic_prefix=prefix)
    assert (case.settings()["prefix"], case.settings()["prototype"]) == (prefix, None)
    with pytest.raises(ValueError, match="prefix must be a whole number from 1 to 24"):
        replace(case, prefix=25)


def test_the_ofdm_modem_is_swept_with_either_estimator(ideas, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ideas()
    words = "--scheme packet,packet-ofdm --prefix 16 --estimator ideas.py:fit --out per.csv"
    assert ber(capsys, f"{words} --antennas 1x2 --mcs qpsk-1/2 --workers 1")[0] == 0
    oulp, _, ofdm, _ = points = sim.load("per.csv")
    assert [point.ber for point in points] == [0] * 4
    assert ofdm.goodput_bps / oulp.goodput_bps == pytest.approx(64 / 80, abs=0.01)
