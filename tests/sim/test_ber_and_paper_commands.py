"""`oulp ber` and `oulp paper`, as a user runs them."""

import csv
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from gnuradio.oulp import burst, sim
from gnuradio.oulp.cli.main import main
from gnuradio.oulp.sim import paper
from gnuradio.oulp.sim.paper.effort import Effort


@pytest.fixture
def oulp(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(words):
        try:
            status = main([*words.split(), "--workers", "1"])
        except SystemExit as refusal:
            status = refusal.code
        return status, *capsys.readouterr()

    return run


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_ofdm_on_awgn(oulp, tmp_path):
    status, table, bar = oulp(
        "ber --scheme ofdm --antennas 1x1 --constellation qpsk --channel awgn --snr 4:8:2 "
        "--out ber.csv --plot ber.png"
    )
    found = rows(tmp_path / "ber.csv")
    assert status == 0
    assert [float(row["snr_db"]) for row in found] == [4, 6, 8]
    for row in found:
        snr_db, ber = float(row["snr_db"]), float(row["ber"])
        assert ber == int(row["errors"]) / int(row["bits"])
        assert ber == pytest.approx(sim.awgn_ber("qpsk", snr_db), rel=0.05)
        assert float(row["ci_low"]) < ber < float(row["ci_high"])
        assert float(row["ebn0_db"]) == pytest.approx(snr_db - 3.010 + 0.389, abs=0.002)
        assert f"{ber:.2e}" in table
    assert "3/3" in bar
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")


def test_rivals_get_the_pair_combiner_beside_the_iterative_receiver(oulp, tmp_path):
    status, table, _ = oulp(
        "ber --scheme oulp,ofdm fft-fbmc oqam --receiver paper iterative --antennas 2x2 --snr 40 "
        "--coherence-time 80us,8ms --max-draws 2 --out ber.csv --plot ber.svg"
    )
    found = rows(tmp_path / "ber.csv")
    assert status == 0
    assert [(row["scheme"], row["receiver"]) for row in found[::2]] == [
        *[("oulp", "paper"), ("oulp", "iterative"), ("ofdm", "paper"), ("ofdm", "pair")],
        *[("fft-fbmc", "paper"), ("fft-fbmc", "pair"), ("oqam", "paper")],
    ]
    assert {float(row["coherence_time"]) for row in found} == {80e-6, 8e-3}
    assert "< " in table
    assert "Coherence time" in (tmp_path / "ber.svg").read_text()


@pytest.mark.parametrize(
    ("words", "ebn0_db"),
    [
        ("--code ostbc3", 25.23),
        ("--antennas 4x1", 25.23),
        ("--code multiplex2 --antennas 2x2", 20.97),
    ],
)
def test_other_codes_over_a_users_profile(oulp, tmp_path, words, ebn0_db):
    (tmp_path / "mine.csv").write_text("Delay (us);Power (dB)\n0;0\n0,25;-3\n")
    oulp(f"ber {words} --channel mine.csv --receiver iterative --snr 30 --max-draws 5 --out b.csv")
    (row,) = rows(tmp_path / "b.csv")
    assert (row["channel"], round(float(row["ebn0_db"]), 2)) == ("mine.csv", ebn0_db)
    assert float(row["ber"]) < 0.02


def test_packets_show_loss_and_goodput(oulp):
    _, table, _ = oulp(
        "ber --scheme packet --mcs qpsk-1/2,qam64 --snr 12 --channel awgn --max-draws 3"
    )
    header, robust, fragile = table.splitlines()
    assert "packet loss" in header
    assert float(robust.split()[-1]) > 5
    assert float(fragile.split()[-1]) == 0


def test_two_streams_of_packets_nearly_double_the_goodput(oulp, tmp_path):
    _, table, _ = oulp(
        "ber --scheme packet --mcs ldpc-qam16-1/2 --streams 1,2 --packet-bytes 4000 --snr 30 "
        "--max-draws 3 --out per.csv --plot per.svg"
    )
    assert "streams" in table.splitlines()[0]
    one, two = rows(tmp_path / "per.csv")
    assert (one["code"], two["code"], two["rx_antennas"]) == ("alamouti", "multiplex2", "2")
    assert 1.85 < float(two["goodput_bps"]) / float(one["goodput_bps"]) < 2
    assert "two streams" in (tmp_path / "per.svg").read_text()


def test_every_mcs_can_be_swept_at_once(oulp):
    _, table, _ = oulp("ber --scheme packet --mcs all --packet-bytes 20 --snr 30 --max-draws 2")
    assert [line.split()[3] for line in table.splitlines()[1:]] == list(burst.RATES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("-4:0:2", [-4, -2, 0]), ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]), ("9:5:-4,1:2", [9, 5, 1, 2])],
)
def test_ranges_include_their_end(oulp, tmp_path, text, expected):
    oulp(f"ber --scheme ofdm --max-draws 2 --snr {text} --out ber.csv")
    assert [float(row["snr_db"]) for row in rows(tmp_path / "ber.csv")] == expected


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("ber --snr 8:4:2", "FIRST:LAST:STEP"),
        ("ber --snr 0:1:0", "FIRST:LAST:STEP"),
        ("ber --snr 0:1e9:1e-9", "10000"),
        ("ber --snr nan", "--snr"),
        ("ber --snr 0:99:0.1 --subchannels 16,32,64,128 --scheme oulp,ofdm,oqam", "10000"),
        ("ber --scheme gfdm", "--scheme must be one of"),
        ("ber --mcs qpsk", "--mcs applies only"),
        ("ber --channel missing.csv", "pedestrian-a"),
        ("ber --plot curves.doc", ".png"),
        ("ber --out nowhere/ber.csv", "folder that exists"),
        ("ber --plot /proc/ber.png", "/proc/ber.png"),
        ("ber --out ber.png --plot ./ber.png", "different files"),
        ("ber --out -", "must name a file"),
        ("ber --coherence-time 40us:200us", "needs a step"),
        ("ber --speed 100", "--speed and --frequency go together"),
        ("ber --doppler 100 --coherence-time 1ms", "only one of"),
        ("ber --correlation 0.3", "TRANSMIT,RECEIVE"),
        ("ber --scheduler tcp://127.0.0.1:1", "not both"),
        ("ber --streams 2", "only to --scheme packet"),
        ("ber --scheme packet --streams 3", "--streams"),
        ("ber --scheme packet --streams 2 --antennas 1x2", "--antennas 2x2"),
        ("ber --scheme packet --streams 2 --antennas 2x1", "2 to 4 rx_antennas"),
        ("ber --scheme packet --streams 2 --code alamouti", "not both"),
        ("paper out --only figure99", "figure8"),
        ("paper out --seed -1", "seed"),
    ],
)
def test_bad_options_are_refused_before_any_work(oulp, tmp_path, words, named):
    status, table, message = oulp(words)
    assert (status, table, list(tmp_path.iterdir())) == (2, "", [])
    assert named in message


def test_ctrl_c_ends_a_sweep_cleanly_and_keeps_finished_points(tmp_path):
    out = tmp_path / "ber.csv"
    words = "ber --scheme ofdm --channel awgn --snr 0,60 --max-draws 10000000 --workers 2 --out"
    command = [sys.executable, "-m", "gnuradio.oulp", *words.split(), str(out)]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    ) as process:
        try:
            while not out.exists() and process.poll() is None:
                time.sleep(0.05)
            os.killpg(process.pid, signal.SIGINT)  # to the workers too, as a terminal does
            message = process.communicate(timeout=60)[1].decode()  # ends when all have closed it
        finally:
            process.kill()
    assert process.returncode == 130
    assert message.endswith("oulp ber: interrupted\n")
    assert "Traceback" not in message
    assert [row["snr_db"] for row in rows(out)] == ["0.0"]


def test_the_channel_loads_no_heavy_module():
    heavy = "{'matplotlib', 'distributed', 'joblib', 'tqdm', 'gnuradio.gr'}"
    code = f"import sys; from gnuradio.oulp import sim; print(set(sys.modules) & {heavy})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_paper_tables_hold_the_papers_numbers(oulp, tmp_path):
    parts = [name for name in paper.PARTS if name not in paper.curves.SWEEPS]
    assert oulp(f"paper out --quick --only {' '.join(parts)}")[0] == 0
    assert all((tmp_path / f"out/{name}.png").stat().st_size > 5000 for name in parts)

    def column(part, name):
        return [float(row[name]) for row in rows(tmp_path / f"out/{part}.csv")]

    magnitudes = sorted({round(value, 2) for value in column("table1", "magnitude")})
    assert magnitudes == [0, 0.01, 0.02, 0.04, 0.23, 0.44, 1]
    assert column("figure1", "odd") == pytest.approx(column("figure1", "odd_eq12"), abs=0.045)
    losses = [8.6, 4.5, 2.3, 16.9, 9.2, 4.8, 11.1, 5.9, 3, 0, 0]
    assert column("bandwidth", "loss_percent") == pytest.approx(losses, abs=0.05)
    # Two slots apart the noise is as alike as the signal leaks: a mean of 0.02 to 0.04.
    assert column("noise", "flat_purifier") == pytest.approx([1, 0, 0.03, 0, 0], abs=0.015)
    assert column("interference", "sir_db")[0] == pytest.approx(27, abs=0.3)
    oulp_skirt, oqam_skirt = (column("spectrum", name)[600:700] for name in ("oulp_db", "oqam_db"))
    assert max(oqam_skirt) < -60 < -25 < max(oulp_skirt)
    assert 7.5 < 5 + sum(column("papr", "ofdm")) / 10 < 8.3


@pytest.mark.parametrize("name", paper.curves.SWEEPS)
def test_each_of_the_papers_sweeps_runs_and_is_drawn(oulp, tmp_path, monkeypatch, name):
    whole = paper.curves.SWEEPS[name]
    few = [replace(case, max_draws=2) for case in whole.scenarios(Effort(quick=True, seed=0))]
    few = few[:6] if name == "receivers" else few[::9]
    monkeypatch.setitem(paper.curves.SWEEPS, name, whole._replace(scenarios=lambda _: few))
    assert oulp(f"paper out --only {name}")[0] == 0
    assert len(rows(tmp_path / f"out/{name}.csv")) == len(few)
    assert (tmp_path / f"out/{name}.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("motion", "label", "dopplers"),
    [
        ("--doppler 0:40k:20k", "Doppler shift (Hz)", [0, 20e3, 40e3]),
        ("--speed 0,360,720km/h --frequency 59.9584916G", "Speed (km/h)", [0, 20e3, 40e3]),
    ],
)
def test_doppler_is_an_axis(oulp, tmp_path, motion, label, dopplers):
    status, table, _ = oulp(
        f"ber --scheme ofdm --channel tdl-c --delay-spread 30ns --antennas 1x2 --snr 30 {motion} "
        "--correlation medium --max-draws 4 --out ber.csv --plot ber.svg"
    )
    found = rows(tmp_path / "ber.csv")
    assert (status, "spread ns" in table) == (0, True)
    assert [float(row["doppler_hz"]) for row in found] == pytest.approx(dopplers)
    assert {(row["delay_spread"], row["correlation"]) for row in found} == {("3e-08", "0.3 0.9")}
    assert float(found[0]["ber"]) < float(found[1]["ber"]) < float(found[2]["ber"])
    assert label in (tmp_path / "ber.svg").read_text()


def test_pilot_spacing_is_an_axis_of_the_packet_modem(oulp, tmp_path):
    status, table, _ = oulp(
        "ber --scheme packet --channel awgn --snr 20 --pilot-spacing 16,3,1 --max-draws 2 "
        "--out per.csv"
    )
    found = rows(tmp_path / "per.csv")
    assert (status, "pilot spacing" in table) == (0, True)
    for row, spacing in zip(found, (16, 3, 1), strict=True):
        samples = burst.Format(pilot_spacing=spacing).burst_samples(1000)
        assert int(row["pilot_spacing"]) == spacing
        assert float(row["goodput_bps"]) == pytest.approx(10e6 * 8000 / samples)
