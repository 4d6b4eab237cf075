"""What a notebook needs: axes in and out, stored points, short texts and arrays."""

import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oulp import Waveform, burst, dsp, link, sim
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

BARE = sim.Scenario(snr_db=10, max_draws=2, frame_slots=4)
PACKET = sim.Scenario("packet", snr_db=8, max_draws=4, payload_bytes=50)
TAPS = dsp.prototype_taps(Waveform())


def measure(*scenarios, **options):
    return sim.sweep(scenarios, workers=1, **options)


def curves(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines if line.get_gid()}


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def mixed():
    return measure(*(replace(case, snr_db=snr) for case in (BARE, PACKET) for snr in (8, 0)))


def test_a_plot_needs_no_path(mixed):
    pyplot.switch_backend("agg")
    axes = sim.plot(mixed[:2])
    assert axes is pyplot.gca()
    pyplot.close()
    assert curves(axes)["FBMC/OULP"].tolist() == [[0, mixed[1].ber], [8, mixed[0].ber]]


def test_ber_and_per_never_share_an_axis(mixed, ax, tmp_path):
    panels = sim.plot(mixed, tmp_path / "both.png")
    assert [(axes.get_ylabel(), *curves(axes)) for axes in panels] == [
        ("Bit error rate", "FBMC/OULP"),
        ("Packet error rate", "Packet modem"),
    ]
    for y in None, "ber", "per", "goodput":
        with pytest.raises(ValueError, match=r"cannot share|has only"):
            sim.plot(mixed, y=y, ax=ax)
    assert sim.plot(mixed[:2], ax=ax) is ax
    with pytest.raises(ValueError, match="ber and per cannot share"):
        sim.plot(mixed[2:], ax=ax)
    with pytest.raises(ValueError, match="ebn0_db and snr_db cannot share"):
        sim.plot(mixed[:2], x="ebn0_db", ax=ax)


def test_a_second_call_adds_to_the_legend_in_another_style(mixed, ax, tmp_path):
    ax.plot([0, 8], sim.rayleigh_ber("qam16", [0, 8]), label="theory")
    sim.plot(mixed[:2], ax=ax)
    sim.plot(measure(replace(BARE, label="again")), tmp_path / "all.svg", ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["theory", "FBMC/OULP", "again"]
    assert len({line.get_color() for line in ax.lines if line.get_gid()}) == 2
    assert "theory" in (tmp_path / "all.svg").read_text()


def test_goodput_against_a_field_of_names(ax):
    points = measure(*(replace(PACKET, mcs=mcs, snr_db=40) for mcs in ("qpsk-1/2", "bpsk-1/2")))
    (curve,) = curves(sim.plot(points, x="mcs", y="goodput", ax=ax)).values()
    assert curve[:, 1] == pytest.approx([point.goodput_bps / 1e6 for point in points])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["qpsk-1/2", "bpsk-1/2"]
    (_, low), (_, high) = ax.collections[0].get_segments()[0]
    assert low == pytest.approx(high * (1 - points[0].ci_high))


def test_the_field_that_was_swept_is_the_axis_and_the_fair_prefix_follows_it(ax):
    fair = replace(BARE, scheme="ofdm-fair", channel="tdl-c")
    points = measure(*(replace(fair, delay_spread=spread) for spread in (1e-7, 2e-7)))
    assert curves(sim.plot(points, ax=ax))["OFDM, L/2 carriers"][:, 0] == pytest.approx([100, 200])


def test_a_point_without_the_field_is_a_level(ax):
    ours, *rest = measure(BARE, *(replace(BARE, scheme="ofdm", prefix=n) for n in (4, 16)))
    sim.plot([ours, *rest], x="prefix", ax=ax)
    assert ax.lines[0].get_ydata() == [ours.ber] * 2
    assert curves(ax)["OFDM, L carriers"][:, 0].tolist() == [4, 16]


def test_unnamed_functions_get_a_curve_each(ax):
    stages = None, lambda r, *_: r, lambda r, *_: -r
    points = measure(*(replace(BARE, eliminator=f, snr_db=snr) for f in stages for snr in (5, 9)))
    heights = [curve[:, 1] for curve in curves(sim.plot(points, ax=ax)).values()]
    assert np.ravel(heights).tolist() == [point.ber for point in points]
    assert len(heights) == 3


@pytest.mark.parametrize(
    ("separator", "mark", "encoding"), [(",", ".", "utf-8"), (";", ",", "utf-16")]
)
def test_load_returns_the_points_that_were_saved(tmp_path, separator, mark, encoding):
    out = tmp_path / "ber.csv"
    points = measure(
        replace(BARE, label="-1", coherence_time=1e-4),
        replace(BARE, scheme="ofdm-fair", channel="tdl-c", delay_spread=2e-7, doppler_hz=50),
        replace(BARE, rx_antennas=2, speed_kmh=90, carrier_frequency_hz=2e9, correlation="high"),
        replace(PACKET, mobility="high"),
        replace(PACKET, pilot_spacing=3, carrier_offset_hz=0, backoff_db=6.5),
        out=out,
    )
    text = "My sweep,,,\n" + out.read_text()
    out.write_text(text.replace(",", separator).replace(".", mark), encoding)
    assert [point.row for point in sim.load(out)] == [point.row for point in points]
    assert sim.load(out)[0] == points[0]


def test_load_needs_none_of_the_users_code(tmp_path, ax):
    own = replace(BARE, eliminator=lambda r, *_: r, label="mine"), replace(BARE, prototype=TAPS)
    points = measure(*own, replace(BARE, channel=([0], [0])), out=tmp_path / "ber.csv")
    loaded = sim.load(tmp_path / "ber.csv")
    assert [(p.row, p.ber, p.bits) for p in loaded] == [(p.row, p.ber, p.bits) for p in points]
    assert loaded[0].scenario.label == "mine"
    assert len(repr(loaded[0])) < 200
    assert len(curves(sim.plot(loaded, ax=ax))) == 3


def test_load_reads_a_released_file(ax):
    points = sim.load(Path(__file__).with_name("sweep_v1_receivers.csv"))
    assert [point.errors for point in points] == [3995, 4013]
    assert list(curves(sim.plot(points, ax=ax))) == ["FBMC/OULP", "FBMC/OULP, iterative"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "no column"),
        (lambda text: text[:-30], "point 1: the line is cut short"),
        (lambda text: text.replace(",22033,", ",many,"), "errors must be a number"),
        (lambda text: text.replace(",22033,", ",22.000,"), "not a rate of"),
        (lambda text: text.replace(",1,kb", ",2,kb"), "later gr-oulp"),
    ],
)
def test_load_names_the_damage(tmp_path, damage, message):
    text = Path(__file__).with_name("sweep_v1.csv").read_text()
    (tmp_path / "ber.csv").write_text(damage(text))
    with pytest.raises(ValueError, match=message):
        sim.load(tmp_path / "ber.csv")


def test_closed_forms_take_arrays():
    snr_db = np.array([[0, 5], [10, 15]])
    snr = 10 ** (snr_db / 10)
    assert sim.rayleigh_ber("bpsk", snr_db) == pytest.approx((1 - np.sqrt(snr / (1 + snr))) / 2)
    assert sim.awgn_ber("bpsk", snr_db) == pytest.approx(stats.norm.sf(np.sqrt(2 * snr)))
    assert type(sim.awgn_ber("qpsk", 3)) is float
    for bad in [1, np.nan], "3", [1j]:
        with pytest.raises(ValueError, match="snr_db"):
            sim.awgn_ber("qpsk", bad)


def test_reprs_are_a_few_lines(mixed):
    fmt = burst.Format(prototype=TAPS)
    sent = np.pad(burst.Transmitter(fmt).modulate(bytes(1000)), ((0, 0), (300, 300)))
    (packet,) = burst.Receiver(fmt).process(sent)
    found = dsp.Reception(packet.symbols[:900], np.ones(900), dsp.constellation("qam256"))
    for value in fmt, packet, found, mixed[0], sim.Scenario(prototype=TAPS, channel="tdl-c"):
        assert len(repr(value)) < 400


@pytest.mark.parametrize(
    "field", ["scheme", "snr_db", "channel", "subchannels", "correlation", "eliminator", "seed"]
)
@pytest.mark.parametrize("value", [TAPS, TAPS.tolist()], ids=["array", "list"])
def test_errors_are_a_few_lines(field, value):
    with pytest.raises(
        ValueError, match=field.replace("channel", "profile", field == "channel")
    ) as error:
        sim.Scenario(**{field: value})
    assert len(str(error.value)) < 600


@pytest.mark.parametrize("doppler_hz", [0, 500])
@pytest.mark.parametrize("profile", sim.PROFILES)
def test_leaving_out_the_precursors_is_noticed(profile, doppler_hz):
    waveform = Waveform(512)
    sent = link.transmit(np.ones((4, 256)), waveform)
    for seed in range(3):
        channel = sim.FadingChannel(waveform, profile, doppler_hz=doppler_hz, seed=seed)
        samples, taps = channel.apply(sent)
        taps = taps if doppler_hz else taps[:, :, :1]
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            link.receive(samples, waveform, taps, 1e-3, precursors=0)
            assert not heard
            link.receive(samples, waveform, taps, 1e-3)
        assert ["precursors" in str(item.message) for item in heard] == [True][: channel.precursors]


def test_released_and_new_points_share_a_curve(ax):
    (new,) = measure(replace(BARE, snr_db=20))
    old = sim.load(Path(__file__).with_name("sweep_v1_receivers.csv"))
    assert curves(sim.plot([*old, new], ax=ax))["FBMC/OULP"][:, 0].tolist() == [10, 20]


def test_completion_offers_every_public_name_and_each_loads_by_itself():
    code = "from gnuradio import oulp; oulp.fec; print(*dir(oulp), *dir(oulp.sim))"
    offered = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"fec", "packet_tx", *sim.__all__} <= set(offered)
