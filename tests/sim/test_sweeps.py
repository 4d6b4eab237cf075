"""Sweeps: honest intervals, the same numbers on any workers, and files that resume."""

import csv
import shutil
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oulp import sim
from gnuradio.oulp.sim import csv_files, sweeps
from gnuradio.oulp.sim.intervals import ber_interval, expected_clump, loss_interval
from gnuradio.oulp.sim.trial import count_errors
from gnuradio.oulp.sim.workers import open_pool
from scipy import stats

SAMPLE = Path(__file__).with_name("sweep_v1.csv")
CASES = [
    sim.Scenario(scheme, None, snr_db, 2, 1, coherence_time=1e-4, error_draws=15, max_draws=40)
    for scheme in ("oulp", "ofdm")
    for snr_db in (10, 25)
]


@pytest.fixture(scope="module")
def expected():
    return sim.sweep(CASES, workers=1)


@pytest.fixture
def measured(monkeypatch):
    """The scenarios that in-process sweeps go on to measure."""
    seen = set()

    def spy(scenario, draws):
        seen.add(scenario)
        return count_errors(scenario, draws)

    monkeypatch.setattr(sweeps, "count_errors", spy)
    return seen


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("channel", "antennas", "snr_db", "coherence_time"),
    [
        ("awgn", 1, 7, None),
        ("flat", 1, 8, None),
        ("flat", 1, 25, None),
        ("flat", 2, 12, None),
        ("flat", 1, 18, 50e-6),
    ],
)
def test_intervals_cover_the_true_rate_as_often_as_they_claim(
    channel, antennas, snr_db, coherence_time
):
    link = {"constellation": "qpsk", "channel": channel, "subchannels": 16, "error_draws": 10}
    link |= {"coherence_time": coherence_time, "frame_slots": 256 if coherence_time else 16}
    case = sim.Scenario("ofdm-fair", None, snr_db, antennas, max_draws=50, **link)
    found = sim.sweep([replace(case, seed=seed) for seed in range(120)], workers=1)
    form = sim.awgn_ber if channel == "awgn" else lambda *args: sim.rayleigh_ber(*args, antennas)
    truth = form("qpsk", snr_db)
    assert np.mean([point.ci_low <= truth <= point.ci_high for point in found]) >= 0.91


@pytest.mark.parametrize("snr_db", [5, 20])
def test_intervals_are_not_needlessly_wide(snr_db):
    rng, snr = np.random.default_rng(0), 10 ** (snr_db / 10)
    truth, covered, covered_if_independent = sim.rayleigh_ber("bpsk", snr_db), [], []
    for _ in range(1000):
        errors = rng.binomial(1000, stats.norm.sf(np.sqrt(2 * snr * rng.exponential(size=2000))))
        low, high = ber_interval(errors, 1000)
        covered.append(low <= truth <= high)
        low, high = loss_interval(errors.sum(), 2_000_000)
        covered_if_independent.append(low <= truth <= high)
    assert 0.935 < np.mean(covered) < 0.98
    assert np.mean(covered_if_independent) < 0.3


@pytest.mark.parametrize(("order", "snr_db", "draws"), [(1, 35, 2000), (2, 18, 400), (4, 14, 400)])
def test_intervals_hold_when_the_fades_that_matter_are_seldom_drawn(order, snr_db, draws):
    rng, truth = np.random.default_rng(0), sim.rayleigh_ber("bpsk", snr_db, order)
    snr = 10 ** (snr_db / 10) * rng.gamma(order, 1 / order, (500, draws))
    runs = rng.binomial(8192, stats.norm.sf(np.sqrt(2 * snr)))
    intervals = [ber_interval(errors, 8192, expected_clump(8192, order)) for errors in runs]
    assert np.mean([low <= truth <= high for low, high in intervals]) >= 0.95


def test_no_errors_give_an_upper_bound():
    case = sim.Scenario("ofdm", snr_db=60, channel="awgn", max_draws=5)
    (point,) = sim.sweep([case], workers=1)
    assert (point.errors, point.draws, point.ci_low) == (0, 5, 0)
    assert point.ci_high == pytest.approx(-np.log(0.025) / point.bits)


def test_loss_interval_is_the_exact_binomial_one():
    for lost in 0, 3, 40:
        assert loss_interval(lost, 40) == pytest.approx(stats.binomtest(lost, 40).proportion_ci())


def test_a_point_stops_at_the_first_draw_that_is_enough(expected):
    for case, point in zip(CASES, expected, strict=True):
        errors = np.array(count_errors(case, range(40)))
        enough = np.cumsum(errors) ** 2 >= 15 * np.maximum(1, np.cumsum(errors**2))
        draws = np.argmax(enough) + 1 if enough.any() else 40
        assert (point.draws, point.errors) == (draws, errors[:draws].sum())
    assert min(point.draws for point in expected) < 40


def test_any_number_of_processes_gives_the_same_numbers(expected):
    assert sim.sweep(CASES, workers=3) == expected
    assert sim.sweep(CASES[1:2], workers=2) == expected[1:2]
    assert sim.sweep([replace(CASES[0], seed=1)], workers=1)[0].errors != expected[0].errors


def test_a_pool_left_right_after_a_submit_ends_its_threads_cleanly(monkeypatch):
    crashes = []
    monkeypatch.setattr(threading, "excepthook", crashes.append)
    before = set(threading.enumerate())
    for _ in range(30):  # both faults are races
        with open_pool(2, None) as pool:
            for _ in range(pool.capacity()):
                pool.submit(time.sleep, 60)
        assert set(threading.enumerate()) <= before
    assert not crashes


def test_a_dask_cluster_gives_the_same_numbers(expected, tmp_path, measured):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert sim.sweep(CASES, scheduler=cluster.scheduler_address) == expected
        assert cluster.scheduler.n_tasks >= 2 * len(CASES)
    assert not measured


def test_an_interrupted_sweep_keeps_its_points_and_resumes(
    expected, tmp_path, monkeypatch, measured
):
    def interrupted(scenario, draws):
        if scenario == CASES[2]:
            raise KeyboardInterrupt
        return count_errors(scenario, draws)

    out = tmp_path / "ber.csv"
    with monkeypatch.context() as patch:
        patch.setattr(sweeps, "count_errors", interrupted)
        with pytest.raises(KeyboardInterrupt):
            sim.sweep(CASES, out=out, workers=1)
    assert sim.sweep(CASES, out=out, workers=1) == expected
    assert measured == set(CASES[2:])
    assert len(out.read_text().splitlines()) == 1 + len(CASES)
    sim.sweep(CASES, out=out, workers=1, resume=False)
    assert measured == set(CASES)


def test_other_results_are_neither_reused_nor_lost(tmp_path, measured):
    out, profile = tmp_path / "ber.csv", tmp_path / "mine.csv"
    profile.write_text("delay_ns,power_db\n0,0\n100,-3\n")
    sim.sweep([replace(CASES[0], channel=profile)], out=out, workers=1)
    before = out.read_text()
    profile.write_text("delay_ns,power_db\n0,0\n200,-3\n")
    with pytest.warns(UserWarning, match="ber.csv.old"):
        sim.sweep([replace(CASES[0], channel=profile)], out=out, workers=1)
    assert len(measured) == 2
    assert (tmp_path / "ber.csv.old").read_text() == before != out.read_text()


def test_no_copy_replaces_an_earlier_one(tmp_path):
    out, notes = tmp_path / "ber.csv", ["one line", "another", "another"]
    for note in notes:
        out.write_text(note)
        with pytest.warns(UserWarning, match="old"):
            sim.sweep(CASES[:1], out=out, workers=1)
    copies = {path.name: path.read_text() for path in tmp_path.glob("*.old*")}
    assert copies == {"ber.csv.old": "one line", "ber.csv.old2": "another"}


@pytest.mark.parametrize("heading", [",note", ""])
def test_a_column_added_by_hand_is_kept(expected, tmp_path, measured, heading):
    out = tmp_path / "ber.csv"
    csv_files.write_csv(out, [point.row for point in expected])
    header, rows = out.read_text().split("\n", 1)
    edited = f"{header}{heading}\n{rows.rstrip()},check this\n"
    out.write_text(edited)
    with pytest.warns(UserWarning, match="old"):
        assert sim.sweep(CASES, out=out, workers=1) == expected
    assert ((tmp_path / "ber.csv.old").read_text(), measured) == (edited, set())


@pytest.mark.parametrize(
    ("separator", "mark", "encoding"),
    [(",", ".", "utf-8-sig"), (";", ",", "cp1252"), ("\t", ".", "utf-16")],
)
def test_a_file_saved_by_a_spreadsheet_resumes(
    expected, tmp_path, measured, separator, mark, encoding
):
    out = tmp_path / "ber.csv"
    csv_files.write_csv(out, [point.row for point in expected])
    text = (out.read_text() + ",,,\n").replace(",", separator).replace(".", mark)
    out.write_text(text, encoding, newline="\r\n")
    assert sim.sweep(CASES, out=out, workers=1) == expected
    assert (measured, list(tmp_path.iterdir())) == (set(), [out])


@pytest.mark.parametrize("damage", [lambda text: text[:-30], lambda text: '\0"' + text[::-1]])
def test_damaged_lines_are_measured_again(expected, tmp_path, damage):
    out = tmp_path / "ber.csv"
    csv_files.write_csv(out, [point.row for point in expected])
    out.write_text(damage(out.read_text()))
    with pytest.warns(UserWarning, match="old"):
        assert sim.sweep(CASES, out=out, workers=1) == expected


def test_a_stored_version_1_file_still_resumes(tmp_path, measured):
    case = sim.Scenario("ofdm", snr_db=4, constellation="qpsk", channel="awgn")
    (point,) = sim.sweep([case], out=shutil.copy(SAMPLE, tmp_path), workers=1)
    assert (point.bits, point.errors, measured) == (387840, 22033, set())


def test_stored_points_of_a_receiver_that_has_changed_are_kept_and_measured_anew(
    tmp_path, measured
):
    """The release wrote this file, with the paper's receiver and the iterative one."""
    stored = SAMPLE.with_name("sweep_v1_receivers.csv")
    cases = [sim.Scenario("oulp", name, 10, max_draws=3) for name in ("paper", "iterative")]
    with pytest.warns(UserWarning, match="kept as"):
        sim.sweep(cases, out=shutil.copy(stored, tmp_path), workers=1)
    assert measured == {cases[1]}
    assert (tmp_path / f"{stored.name}.old").read_bytes() == stored.read_bytes()


def test_a_file_name_stays_text_in_the_csv_and_the_picture(tmp_path):
    profile = tmp_path / "=1+1;=2 $\\nope$.csv"
    profile.write_text("delay_ns,power_db\n0,0\n")
    found = sim.sweep([replace(CASES[0], channel=profile)], out=tmp_path / "out.csv", workers=1)
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert row["channel"] == "'=1+1 =2 $\\nope$.csv"
    sim.plot(found, tmp_path / "out.svg")
    assert "$\\nope$" in (tmp_path / "out.svg").read_text()


def test_the_packet_modems_loss_and_goodput():
    link = {"channel": "awgn", "payload_bytes": 200, "max_draws": 6}
    deaf, clear = sim.sweep(
        [sim.Scenario("packet", None, snr, **link) for snr in (0, 20)], workers=1
    )
    assert (deaf.row["packet_loss"], deaf.goodput_bps, clear.row["packet_loss"]) == (1, 0, 0)
    samples = clear.scenario.modem.modulate(bytes(200), mcs="qam16-1/2").shape[1]
    assert clear.goodput_bps == pytest.approx(1600 / samples * 10e6)
    assert clear.ci_high == pytest.approx(1 - 0.025 ** (1 / 6))


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"scheme": "gfdm"}, "scheme"),
        ({"scheme": "ofdm", "receiver": "iterative"}, "receiver of ofdm"),
        ({"code": "alamouti"}, "tx_antennas"),
        ({"scheme": "oqam", "tx_antennas": 3}, "code of oqam"),
        ({"scheme": "packet", "mcs": "qam16-9/10"}, "mcs"),
        ({"scheme": "packet", "payload_bytes": 0}, "payload_bytes"),
        ({"scheme": "packet", "tx_antennas": 2, "code": "multiplex2"}, "2 to 4 rx_antennas"),
        ({"scheme": "fft-fbmc", "block_size": 18}, "block_size"),
        ({"scheme": "ofdm", "prefix": -1}, "prefix"),
        ({"channel": "vehicular-b"}, "more subchannels"),
        ({"snr_db": float("nan")}, "snr_db"),
        ({"rx_antennas": 0}, "rx_antennas"),
        ({"frame_slots": 10**9}, "frame_slots"),
        ({"coherence_time": 1e-9}, "coherence_time"),
    ],
)
def test_a_bad_scenario_is_refused_when_made(settings, named):
    with pytest.raises(ValueError, match=named):
        sim.Scenario(**settings)


def test_an_endless_sweep_is_refused():
    with pytest.raises(ValueError, match="10000"):
        sim.sweep(iter(lambda: CASES[0], None))


def test_a_folder_that_takes_no_file_is_found_before_measuring(measured):
    with pytest.raises(OSError, match="/proc/ber"):
        sim.sweep(CASES, out="/proc/ber.csv", workers=1)
    assert not measured
